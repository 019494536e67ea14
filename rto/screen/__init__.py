"""Keeps the readings of a sensor that may have failed out of the model."""
