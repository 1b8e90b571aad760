"""Programs and equations that depend on time."""
