"""What calibration works out before sampling: the counts, the matrices, and how far to trust them."""
