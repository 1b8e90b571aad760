"""Variational inequalities, complementarity problems and games."""
