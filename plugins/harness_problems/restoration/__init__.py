"""Image restoration (Ferreira, chapter 6)."""
