"""A read-only web page of a journal."""
