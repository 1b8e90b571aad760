"""An integrator and a flow together make a solver."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from harness.flows.exact import exact_flow
from harness.flows.scaling import Scaling
from harness.flows.thesis import default_gains, thesis_flow
from harness.ground.errors import InputError
from harness.ground.options import option
from harness.ground.settings import Settings
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import Traits, traits_of
from harness.model.model import Gains, Model


@dataclass(frozen=True)
class Flow:
    """The options that every integrator takes besides its own."""

    flow: Literal["exact", "layer", "relay"] = option("exact", "how constraints enter the energy")
    gain: float | None = option(None, "layer and relay: the penalty on rows", above=0)
    bound_gain: float | None = option(None, "the penalty on bounds; by default, gain", above=0)
    epsilon: float = option(0.05, "the boundary layer's width", above=0)
    scaling: Scaling = option(
        "auto", "exact: the learning matrix; auto is full where that is cheap"
    )

    def __post_init__(self) -> None:
        if self.flow == "exact" and (self.gain or self.bound_gain):
            raise InputError("flow=exact has no gains; add flow=layer or flow=relay")


@dataclass(frozen=True)
class FlowSolver:
    name: ClassVar[str] = "flow"
    integrator: Integrator
    options: Flow

    @property
    def traits(self) -> Traits:
        own = traits_of(self.integrator)
        return replace(own, distributed=own.distributed is not False, variants={})

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        options = self.options
        if options.flow == "exact":
            return exact_flow(model, self.integrator, options.scaling, settings.seed)
        default = Gains(options.gain, options.gain) if options.gain else default_gains(model)
        gains = Gains(default.rows, options.bound_gain or default.bounds)
        return thesis_flow(model, self.integrator, gains, options.epsilon, options.flow == "relay")


def parts_of(plugin: object) -> tuple[object, ...]:
    """The configured objects behind a problem or a method."""
    return (plugin.integrator, plugin.options) if isinstance(plugin, FlowSolver) else (plugin,)
