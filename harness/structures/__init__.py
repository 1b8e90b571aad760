"""Operators with a structure of their own: blurs and kernel matrices."""
