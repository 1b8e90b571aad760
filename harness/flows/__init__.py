"""Flows turn a model into gradient systems for an integrator."""
