"""What the service does with a sample: learn from it, decide, and advise."""
