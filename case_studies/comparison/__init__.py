"""Solvers and algorithms side by side."""
