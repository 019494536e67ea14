"""A trigger's NLP: its numbers, its Pyomo formulation, and the same compiled."""
