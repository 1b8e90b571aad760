"""State observers (Berci)."""
