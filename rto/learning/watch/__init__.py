"""Policies on the assessment of a reading: what to learn, what to hold back, and when to relearn."""
