"""The result layout, its files and its tables."""
