"""The service's side of the page: works out what is shown, and leaves it in the journal."""
