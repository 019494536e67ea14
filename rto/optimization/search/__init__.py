"""The search for an optimum that passes the check: starts, retries and other local optima."""
