"""Uncertainty budgets: one row for each result of each point."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pipeline.arrays import Array
from pipeline.columns import column, unit_of
from pipeline.metrology.gum import Inputs, Model, Result, coverage_factor, linear_holds, monte_carlo

BUDGETED = (
    "shaft_power", "electric_power", "air_flow", "fad", "oil_flow", "specific_power", "package_specific_power",
    "isentropic_power", "isentropic_efficiency", "package_isentropic_efficiency", "volumetric_efficiency",
    "fad_corrected", "shaft_power_corrected", "electric_power_corrected", "specific_power_corrected",
    "package_specific_power_corrected",
)  # fmt: skip
#: Measured conditions that a prediction shares with the measured result.
SHARED_INPUTS = ("speed", "p_suction", "p_discharge", "t_suction")
LISTED = 3
#: Below this relative uncertainty products and powers are linear enough that no draws are needed.
_SURELY_LINEAR = 0.03
_MOST_CHECKED = 20


def _budgeted(results: Mapping[str, Result]) -> dict[str, Result]:
    return {name: results[name] for name in BUDGETED if name in results and results[name].u.any()}


def doubtful_points(results: Mapping[str, Result]) -> list[int]:
    """The points most in need of a Monte Carlo check: those with the largest relative uncertainty."""
    relative = [np.nan_to_num(result.u / np.abs(result.value)) for result in _budgeted(results).values()]
    worst = np.max(relative, axis=0) if relative else np.zeros(0)
    return [int(point) for point in np.argsort(-worst)[:_MOST_CHECKED] if worst[point] > _SURELY_LINEAR]


def cross_check(
    model: Model, inputs: Inputs, results: Mapping[str, Result], points: Sequence[int]
) -> dict[str, tuple[Array, Array]]:
    """For each result, the Monte Carlo u (NaN where not drawn) and where the linear one is not valid."""
    checks = {name: (np.full(inputs.points, np.nan), np.zeros(inputs.points, bool)) for name in _budgeted(results)}
    for point in points:
        draws = monte_carlo(model, inputs, point)
        for name, (spread, invalid) in checks.items():
            value, u = results[name].value[point], results[name].u[point]
            if np.isfinite(value) and u > 0:
                finite = draws[name][np.isfinite(draws[name])]
                spread[point] = finite.std() if len(finite) else np.nan
                invalid[point] = not linear_holds(value, u, draws[name])
    return checks


def budget_table(results: Mapping[str, Result], checks: Mapping[str, tuple[Array, Array]]) -> pd.DataFrame:
    """Indexed by point. A share is a source's part of the summed squared contributions."""
    tables = []
    for name, result in _budgeted(results).items():
        unit, dof = unit_of(name), result.dof
        squares = np.concatenate([result.independent, result.observed]) ** 2
        labels = np.array([source.label for source in (*result.inputs.independent, *result.inputs.observed)], object)
        factor = coverage_factor(np.nan_to_num(dof, nan=np.inf, posinf=np.inf))
        table = {
            "result": column(name),
            "value": unit.from_si(result.value),
            "u": result.u / unit.scale,
            "dof": dof,
            "k_95": factor,
            "expanded_95": factor * result.u / unit.scale,
        }
        for rank, order in enumerate(np.argsort(-squares, axis=0, kind="stable")[:LISTED], 1):
            share = 100 * squares[order, np.arange(len(order))] / squares.sum(0)
            table[f"source_{rank}"], table[f"share_{rank}_pct"] = (
                np.where(share > 0, labels[order], ""),
                share,
            )
        table["u_monte_carlo"], table["linear_not_valid"] = checks[name][0] / unit.scale, checks[name][1]
        table["u_systematic"] = np.sqrt((result.independent**2).sum(0)) / unit.scale
        for shared in SHARED_INPUTS:
            other = results.get(shared)
            table[f"r_{shared}"] = np.nan_to_num(result.covariance(other) / (result.u * other.u)) if other else 0.0
        tables.append(pd.DataFrame(table)[np.isfinite(result.value) & (result.u > 0)])
    return pd.concat(tables).sort_index(kind="stable") if tables else pd.DataFrame({"result": []})
