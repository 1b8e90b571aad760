"""Rewritings of a model that a method applies before or while it solves: presolve, scaling,
restarts, and the auxiliary programs that prove infeasibility."""
