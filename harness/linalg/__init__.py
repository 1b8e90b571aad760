"""Linear algebra: operators, factorisations, conjugate gradients, blurs and kernel matrices."""
