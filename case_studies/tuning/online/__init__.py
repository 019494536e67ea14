"""Re-tunes z while a controller runs, by replaying its history against the learned model."""
