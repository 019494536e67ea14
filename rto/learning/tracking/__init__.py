"""Follows an unknown's disturbance beside its curve, for limits with a stated risk."""
