"""Reads the plant: which values are good, which loops follow, and when it is at rest."""
