"""Planning, timing, supervising and storing runs."""
