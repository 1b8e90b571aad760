"""Checks of an answer against the original data, in float64."""
