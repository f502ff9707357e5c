"""The experiments of King, Lu and Shibuya."""
