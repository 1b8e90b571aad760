"""Conjugate directions and quasi-Newton methods (Berci §4.5.3–4.5.6)."""
