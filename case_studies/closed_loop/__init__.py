"""Running a case in closed loop: its simulation, scoring, workers and baselines."""
