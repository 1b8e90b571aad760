"""The optimisation model: an objective, rows and a domain."""
