"""What is known of a curve: it gives bands, assesses a reading, is updated by one, and ages."""
