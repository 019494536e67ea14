"""Limits on bands, their risks, and the check that alone can find setpoints safe."""
