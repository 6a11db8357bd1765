"""Calibration to test campaigns, judged only on points that were left out."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from pipeline import __version__
from pipeline.arrays import Array
from pipeline.columns import column, unit_of
from pipeline.errors import InputError, did_you_mean
from pipeline.metrology.gum import coverage_factor
from pipeline.metrology.reduce import Reduction
from pipeline.physics.batch import Conditions
from pipeline.physics.factors import FACTORS, with_factors
from pipeline.physics.predict import predict
from pipeline.validation.calibration import Calibration, Fold
from pipeline.validation.cases import QUANTITIES, Cases, Resolver, prepare
from pipeline.validation.least_squares import Estimate, Observations, fit_factors

_POINT_FOLDS = 5
#: A factor whose interval keeps this much of its prior's width has not been fixed by the data.
_UNINFORMED = 0.7
_INSEPARABLE = 0.7


def _scatter(u: Array, common: Array, dof: Array) -> Array:
    """A value's own part of ``u``, widened by Student's t since a few repeats only estimate it.

    ``dof`` is that of the whole of ``u``, or 0 if unknown; Welch-Satterthwaite gives the part's.
    """
    own = np.sqrt(np.maximum(u**2 - common**2, 0))
    estimated, own_dof = (dof > 0) & (own > 0), np.full(len(u), np.inf)
    own_dof[estimated] = np.maximum(dof[estimated] * (own[estimated] / u[estimated]) ** 4, 1)
    return np.asarray(own * coverage_factor(own_dof) / coverage_factor(np.inf))


class _Data:
    """Every usable measured value of the campaigns: one row of ``table`` each."""

    def __init__(self, campaigns: Mapping[str, Reduction], cases: Mapping[str, Cases]) -> None:
        self.machines = [machine for each in cases.values() for machine in each.machines]
        self.conditions = Conditions.join([each.conditions for each in cases.values()])
        rows, offset = [], 0
        for name, own in cases.items():
            for quantity in QUANTITIES:
                value, u = own.measured(quantity), np.nan_to_num(own.si(quantity, "u_"))
                common = own.budget(campaigns[name].budgets, quantity, "u_systematic") * unit_of(quantity).scale
                table = own.points[["machine", "point", "data_kind"]].assign(
                    campaign=name,
                    key=f"{campaigns[name].fingerprint[:12]}/" + own.points["point"],
                    quantity=quantity,
                    case=offset + np.arange(len(value)),
                    value=value,
                    random=_scatter(u, common, own.budget(campaigns[name].budgets, quantity, "dof")) / value,
                    common=common / value,
                )
                rows.append(table[np.isfinite(value) & own.trusted])
            offset += len(own.points)
        self.table = pd.concat(rows, ignore_index=True)
        if len(self.table):  # a machine without a motor has no electrical power to compare
            self.table = self.table[np.isfinite(self.model([{}], np.ones(len(self.table), bool))[0])].reset_index(
                drop=True
            )

    def model(self, trials: list[dict[str, float]], rows: Array) -> Array:
        cases, index = np.unique(self.table["case"][rows], return_inverse=True)
        machines = [
            machine for factors in trials for machine in with_factors([self.machines[i] for i in cases], factors)
        ]
        found = predict(machines, self.conditions.take(np.tile(cases, len(trials)))).values
        stacked = np.array([found[quantity].reshape(len(trials), -1) for quantity in QUANTITIES])
        return stacked[[QUANTITIES.index(each) for each in self.table["quantity"][rows]], :, index].T

    def fit(self, rows: Array, names: Sequence[str]) -> Estimate:
        """An instrument's error is common to all its readings in a campaign, so it does not average out."""
        own = self.table[rows]
        groups = own.groupby(["campaign", "quantity"]).ngroup().to_numpy()
        shared = own["common"].to_numpy()[:, None] * (groups[:, None] == np.arange(groups.max() + 1))
        data = Observations(own["value"].to_numpy(), own["random"].to_numpy(), shared, own["quantity"].to_numpy(str))
        return fit_factors(lambda trials: self.model(trials, rows), data, names)


def _remarks(estimate: Estimate, correlation: Array, points: int) -> list[str]:
    remarks, fixed = [], 0.0
    for name, value, sd in zip(estimate.names, estimate.factors.values(), estimate.log_sd, strict=True):
        factor = FACTORS[name]
        fixed += 1 - (sd / factor.prior_log_sd) ** 2
        if sd > _UNINFORMED * factor.prior_log_sd:
            remarks.append(f"The data cannot fix {name}: its interval is mostly the prior's.")
        if not factor.low * 1.01 < value < factor.high / 1.01:
            remarks.append(f"{name} is at its bound, so it is standing in for something that the model lacks.")
    for (i, first), (j, second) in combinations(enumerate(estimate.names), 2):
        if abs(correlation[i, j]) > _INSEPARABLE:
            remarks.append(f"The data cannot separate {first} from {second} (correlation {correlation[i, j]:+.2f}).")
    remarks += [
        f"The model misses {kind} by more than its measurement uncertainty; "
        f"the intervals allow {100 * extra:.1f} % for that."
        for kind, extra in estimate.misfit.items()
        if extra
    ]
    return [f"{points} points fix about {fixed:.1f} of the {len(estimate.names)} factors.", *remarks]


def _cross_validate(data: _Data, names: Sequence[str]) -> tuple[list[Fold], pd.DataFrame]:
    """Relative errors of each value: uncalibrated, left out, and left out with one scale factor a quantity."""
    table, folds = data.table, []
    by_machine = table["machine"].nunique() > 1
    groups = table.groupby("machine" if by_machine else "case").ngroup().to_numpy()
    groups = groups if by_machine else groups % _POINT_FOLDS
    ratio = data.model([{}], np.ones(len(table), bool))[0] / table["value"].to_numpy()
    left_out, scaled = np.full((2, len(table)), np.nan)
    for group in np.unique(groups) if groups.max() else ():
        out = groups == group
        factors = data.fit(~out, names).factors
        keys = [] if by_machine else sorted(set(table["key"][out]))
        folds.append(Fold(machine=table["machine"][out].iloc[0], points=keys, factors=factors))
        left_out[out] = data.model([factors], out)[0] / table["value"][out]
        for quantity in table["quantity"][~out].unique():
            same = (table["quantity"] == quantity).to_numpy()
            scaled[out & same] = ratio[out & same] / ratio[~out & same].mean()
    errors = {"uncalibrated_pct": ratio, "left_out_pct": left_out, "scale_baseline_left_out_pct": scaled}
    return folds, table.assign(**{name: 100 * np.abs(values - 1) for name, values in errors.items()})


def calibrate(
    campaigns: Mapping[str, Reduction],
    resolve: Resolver,
    names: Sequence[str] = tuple(FACTORS),
    *,
    cross_validate: bool = True,
) -> Calibration:
    """Fit the named factors of the physical method to the campaigns' flow and power."""
    for name in names:
        if name not in FACTORS:
            raise InputError(f"'{name}' is not a factor.{did_you_mean(name, list(FACTORS))} Use {', '.join(FACTORS)}.")
    names = list(dict.fromkeys(names))
    prepared = {name: prepare(campaign.points, resolve) for name, campaign in campaigns.items()}
    cases = {name: own for name, (own, _) in prepared.items() if own}
    data = _Data(campaigns, cases) if cases else None
    if data is None or not len(data.table):
        why = "; ".join(note for _, notes in prepared.values() for note in notes) or "all are flagged or missing"
        raise InputError(f"there is no point to calibrate on: {why}.")

    estimate = data.fit(np.ones(len(data.table), bool), names)
    correlation = estimate.covariance / np.outer(estimate.log_sd, estimate.log_sd)
    remarks = _remarks(estimate, correlation, data.table["case"].nunique())
    folds, errors = list[Fold](), []
    if cross_validate:
        folds, table = _cross_validate(data, names)
        for (campaign, kind, quantity), own in table.groupby(["campaign", "data_kind", "quantity"], sort=False):
            means = {name: None if np.isnan(value) else value for name, value in own.filter(like="_pct").mean().items()}
            errors.append(
                {
                    "campaign": campaign,
                    "data_kind": kind,
                    "quantity": column(quantity),
                    "points": len(own),
                    **means,
                }
            )
    if cross_validate and not folds:
        remarks.append("One point leaves nothing to leave out, so this calibration has no error figure.")
    elif folds and folds[0].points:
        remarks.append("With one machine, points were left out instead; the error says nothing of other machines.")
    kinds = sorted(set(data.table["data_kind"]))
    if kinds != ["measured"]:
        remarks.append(f"Fitted to {' and '.join(kinds)} data: its errors are no claim of accuracy.")
    return Calibration(
        version=__version__,
        factors=estimate.factors,
        intervals=estimate.intervals(),
        correlation=correlation.tolist(),
        remarks=remarks,
        campaigns={name: campaigns[name].fingerprint for name in cases},
        data_kinds=kinds,
        folds=folds,
        errors=errors,
    )
