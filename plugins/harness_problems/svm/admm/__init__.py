"""SVMs trained by agents that exchange models, never samples (Dadauto 2018, algorithms 8–10)."""
