"""The NLP's side of a plan whose later steps cannot all be met."""
