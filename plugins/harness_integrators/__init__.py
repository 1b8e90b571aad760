"""The built-in integrators."""

from harness import hookimpl


@hookimpl
def harness_integrators() -> list[str]:
    return [
        "harness_integrators.euler:Euler",
        "harness_integrators.euler_bb:EulerBB",
        "harness_integrators.rk2_pid:RK2PID",
        "harness_integrators.adams:Adams",
        "harness_integrators.rkc:RKC",
        "harness_integrators.implicit_euler:ImplicitEuler",
    ]
