"""Linear solves that flows and solvers share."""
