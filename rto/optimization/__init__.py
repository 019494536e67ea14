"""One trigger: its NLP, its starts, its solve and the check on the answer."""
