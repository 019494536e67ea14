"""From seeds and measurements to posteriors, with a watch on their assumptions."""
