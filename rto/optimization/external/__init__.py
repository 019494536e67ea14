"""The NLP's side of functions that are not algebra: surrogates, refined where the answer falls."""
