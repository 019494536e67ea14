"""Choosing the exploration weight z: beforehand on a simulated plant, or online on the learned model."""

from arteo.case_studies.tuning.online.tuner import OnlineTuner, Retuning

__all__ = ["OnlineTuner", "Retuning"]
