"""SVMs trained by agents that share models, never samples (Dadauto, algorithms 8–10)."""
