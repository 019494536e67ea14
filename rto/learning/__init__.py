"""From seeds and measurements to beliefs, with a watch on their assumptions."""
