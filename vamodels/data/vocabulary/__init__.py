"""The words that tables use, for every reader: English, French, Portuguese, Spanish and Swahili at least.

A word that is not known gives ``None``, which a reader turns into a missing value or an error.
"""
