"""The quality of the interviews, before any fit."""
