"""The few physically named multipliers that a calibration may set. At 1 the model is uncalibrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pipeline.machine.description import Machine
from pipeline.machine.keys import replaced, value_at


@dataclass(frozen=True)
class Factor:
    """Multiplies ``key`` by the factor to the ``power``. Its prior is log-normal about 1; both are assumed."""

    key: str
    power: float
    prior_log_sd: float
    low: float
    high: float


FACTORS = {
    "leakage": Factor("leakage.flow_coefficient", 1, 0.5, 0.1, 5),
    # A port's pressure loss goes as the inverse square of its flow coefficient.
    "port_loss": Factor("ports.flow_coefficient", -0.5, 0.6, 0.1, 10),
    "drag_fill": Factor("drag.fill", 1, 0.4, 0.1, 3),
    "bearing_friction": Factor("bearings.friction_factor", 1, 0.5, 0.2, 5),
}


def with_factors(machines: Sequence[Machine], factors: Mapping[str, float]) -> list[Machine]:
    """The machines with the factors applied."""
    changed: dict[int, Machine] = {}
    for machine in machines:
        if id(machine) not in changed:
            chosen = ((FACTORS[name], value) for name, value in factors.items())
            changes = {each.key: value_at(machine, each.key) * float(value) ** each.power for each, value in chosen}
            changed[id(machine)] = replaced(machine, changes)
    return [changed[id(machine)] for machine in machines]
