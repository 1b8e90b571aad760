"""Primal-dual logarithmic barrier methods (Kikuchi, Oliveira and Cantane)."""
