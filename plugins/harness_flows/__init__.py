"""The built-in flows."""

from harness import hookimpl


@hookimpl
def harness_flows() -> list[str]:
    return [
        "harness_flows.exact:Exact",
        "harness_flows.thesis:Layer",
        "harness_flows.thesis:Relay",
        "harness_flows.primal_dual:PrimalDual",
        "harness_flows.projection:Projection",
        "harness_flows.fixed_time:FixedTime",
        "harness_flows.inertial:Inertial",
    ]
