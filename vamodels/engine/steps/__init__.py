"""PyMC step methods, each drawing from one conditional."""
