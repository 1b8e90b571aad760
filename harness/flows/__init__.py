"""What flows are built from, and how an integrator follows one."""
