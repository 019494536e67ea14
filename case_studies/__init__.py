"""Simulated plants, studies on them, and reports."""
