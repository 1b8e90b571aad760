"""An integrator and a flow together make a solver."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from harness.core.errors import Unsupported
from harness.core.settings import Settings
from harness.dynamics.fields import along, field_of
from harness.dynamics.horizon import over_the_horizon
from harness.dynamics.stepper import Stepper
from harness.interfaces.methods import Candidate, Integrator
from harness.interfaces.traits import Traits, traits_of
from harness.model.model import Model
from harness.model.partitions import with_whole_rows
from harness.model.time_varying import TimeVarying


@dataclass(frozen=True)
class FlowSolver:
    name: ClassVar[str] = "flow"
    integrator: Integrator
    flow: Any
    until: float | None = None
    """For a trace: the time at which it ends."""
    with_state: bool = False
    """For a trace: whether each candidate's metrics hold the field's whole state."""

    @property
    def traits(self) -> Traits:
        own, flow = traits_of(self.integrator), traits_of(self.flow)
        distributed = own.distributed is not False and bool(flow.distributed)
        approximate = own.approximate or flow.approximate
        return replace(own, distributed=distributed, approximate=approximate, variants={})

    def solve(self, model: Model, settings: Settings) -> Iterator[Candidate]:
        stepper, flow = Stepper(self.integrator, self.until, settings.ranks), self.flow
        if hasattr(flow, "substitute"):
            flow = flow.substitute(model) or flow
        if hasattr(flow, "follow"):
            candidates = flow.follow(model, stepper, settings)
        elif model.spread.variables.size > 1:
            raise Unsupported("a field needs whole vectors, and here each rank holds a part")
        elif isinstance(model, TimeVarying) and not stepper.is_tracing:
            return over_the_horizon(self.integrator, flow, model)
        else:
            field = field_of(flow, with_whole_rows(model))
            candidates = along(field, stepper, model.size, self.with_state)
        return _annotated(candidates, stepper)


def _annotated(candidates: Iterator[Candidate], stepper: Stepper) -> Iterator[Candidate]:
    for found in candidates:
        added: dict[str, Any] = {"compiled": True} if stepper.is_compiled else {}
        if stepper.traits.keeps_time:
            added["flow_time"] = stepper.timeline.time
        yield found.changed(metrics={**found.metrics, **added}) if added else found


def parts_of(plugin: object) -> tuple[object, ...]:
    """The configured objects behind a problem or a method."""
    return (plugin.integrator, plugin.flow) if isinstance(plugin, FlowSolver) else (plugin,)
