"""The inputs of a machine that no source gives, and how uncertain each is taken to be."""

from pipeline.machine.description import Machine
from pipeline.machine.keys import quantity_at, value_at
from pipeline.units import example, parse_quantity, parse_unit, split_quantity


def assumed_uncertainties(machine: Machine) -> dict[str, float]:
    """Key to standard uncertainty in SI, for each assumed number that states one."""
    found = {}
    for key, assumption in machine.assumed.items():
        value = value_at(machine, key)
        if assumption.u is None or not isinstance(value, float):
            continue
        number, unit = split_quantity(assumption.u)
        relative = unit == "%"
        found[key] = abs(
            value * number / 100
            if relative
            else parse_quantity(assumption.u, quantity_at(machine, key).kind, difference=True)
        )
    return found


def shown(machine: Machine, key: str) -> str:
    """The value at a key as a person would write it."""
    value = value_at(machine, key)
    if not isinstance(value, float):
        return value if isinstance(value, str) else ""
    kind = quantity_at(machine, key).kind
    if quantity_at(machine, key).difference:
        return f"{value:.4g} K"
    if kind == "ratio":
        return f"{value:.4g}"
    return f"{parse_unit(example(kind), kind).from_si(value):.4g} {example(kind)}"
