"""Writes to the plant, and sees each move through."""
