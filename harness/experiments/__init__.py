"""The papers' experiments, rerun. Each is a file in `papers/`: named studies, and claims."""
