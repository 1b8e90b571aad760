"""The parts of the sparse LDLᵀ factorisation that `linalg.kkt` puts together."""
