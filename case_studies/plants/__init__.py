"""The built-in plants. Each is a plant file like any of a user."""
