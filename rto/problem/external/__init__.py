"""Functions that are not algebra: simulators, tables and compiled code."""
