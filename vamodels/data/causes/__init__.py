"""Causes that come from outside a table of deaths: a coder's, a review's, and lists that group them."""
