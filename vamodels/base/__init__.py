"""Errors, notes, labels, limits and processes, which every other package uses."""
