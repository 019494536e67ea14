"""Integer decisions: which combinations are allowed, and the search for the best."""
