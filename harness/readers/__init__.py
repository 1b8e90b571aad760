"""Readers turn files into arrays, and say where a file is wrong."""
