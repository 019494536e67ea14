"""The reader's side of the page: from a journal to words, numbers and charts."""
