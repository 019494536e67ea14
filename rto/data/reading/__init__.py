"""The steps of `read_table`, which `reader` puts together. Nothing here is public."""
