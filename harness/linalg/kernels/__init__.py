"""Kernel matrices: never written out unless they are small."""
