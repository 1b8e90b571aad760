"""Systems of differential equations, and how an integrator is driven along them."""
