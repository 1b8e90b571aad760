"""Nonlinear programs and state observers."""
