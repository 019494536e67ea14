"""What was measured, where and when, from the mappings and tables that a user passes."""
