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
        "harness_flows.projection:PlainProjection",
        "harness_flows.projection:Tseng",
        "harness_flows.proximal:Proximal",
        "harness_flows.proximal:LCA",
        "harness_flows.gradient:Gradient",
        "harness_flows.zeroing:Zeroing",
        "harness_flows.fixed_time:FixedTime",
        "harness_flows.inertial:Inertial",
    ]
