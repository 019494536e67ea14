"""`exploration="auto"`: how much may still be gained, and which safe measurement is worth its cost."""
