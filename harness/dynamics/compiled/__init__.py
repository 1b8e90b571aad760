"""An integrator's own source, compiled together with the system that it steps along."""
