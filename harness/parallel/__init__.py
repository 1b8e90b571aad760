"""Running on several MPI ranks or threads."""
