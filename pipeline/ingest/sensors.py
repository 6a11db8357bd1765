"""Sensors that are dead, stuck or out of range."""

import numpy as np

from pipeline.arrays import Array, Flags
from pipeline.columns import unit_label, unit_of
from pipeline.ingest.samples import Samples

#: Often typed once for a whole test, so a constant value is no fault.
_MAY_BE_CONSTANT = ("p_ambient", "humidity", "diameter", "oil_viscosity")
_ABSOLUTE = ("p_suction", "p_discharge", "p_orifice")
_STUCK_AFTER = 10


def drop_dead(samples: Samples) -> tuple[list[str], list[str]]:
    """Remove channels with no usable reading. Returns flags for every point, and what was found."""
    flags, findings = [], []
    for name, (count, example) in samples.rejected.items():
        gauge = name in _ABSOLUTE and name not in samples.gauge and -1e5 < example < 0.2e5
        why = ": is it a gauge pressure? Then write its unit as barg" if gauge else ""
        why = ": an open sensor reads like this" if name.startswith("t_") and example > 1000 else why
        shown = f"{unit_of(name).from_si(example):.5g} {unit_label(name)}".strip()
        findings.append(f"{name}: {count} readings are out of range and not used, such as {shown}{why}")
        if not np.isfinite(samples.values.get(name, np.nan)).any():
            flags.append(f"{name}_looks_gauge" if gauge else f"{name}_out_of_range")
    for name, values in list(samples.values.items()):
        known = values[np.isfinite(values)]
        zero = len(known) >= 3 and name != "humidity" and np.all(known == samples.zeros.get(name))
        if zero or not len(known):
            del samples.values[name]
            if name not in samples.rejected:
                findings.append(f"{name}: dead, {'always zero' if zero else 'with no reading'}; not used")
                flags += [f"{name}_dead"] * bool(zero)
        elif missing := int(samples.weight[np.isnan(values)].sum()) - samples.rejected.get(name, (0,))[0]:
            findings += [f"{name}: {missing} readings are missing"] * (missing > 0)
    return flags, findings


def stuck(samples: Samples, index: Array, points: int) -> Flags:
    """Channels that repeat one value, for much of a point, in a way that resolution cannot explain.

    That is when the channel is lively elsewhere in the file, or never moves while the others do.
    """
    if len(index) < _STUCK_AFTER:
        return {}
    repeats = {name: np.diff(values, prepend=np.nan) == 0 for name, values in samples.values.items()}
    sizes, flags = np.bincount(index, minlength=points), {}
    for name, same in repeats.items():
        if name in _MAY_BE_CONSTANT:
            continue
        run = np.cumsum(~same)
        frozen = np.bincount(run)[run] >= _STUCK_AFTER
        others_move = sum(each.mean() < 0.5 for each in repeats.values()) > len(repeats) / 2
        lively_elsewhere = (~frozen).sum() >= _STUCK_AFTER and same[~frozen].mean() < 0.2
        if lively_elsewhere or (run[-1] == 1 and others_move and sizes.max() >= 2):
            flags[f"{name}_stuck"] = np.bincount(index, frozen, points) > sizes / 4
    return flags
