"""Methods that use values only (Berci): a genetic algorithm, a particle swarm, and trainers."""
