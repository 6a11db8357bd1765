"""All campaigns together: the tables that a run stores and its report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.metrology.reduce import Reduction
from pipeline.validation import metrics
from pipeline.validation.calibration import Calibration
from pipeline.validation.compare import VALIDATION_COLUMNS, Comparison


@dataclass
class Evidence:
    """Each table starts with a ``campaign`` column, except ``effects``, whose rows are those of ``validation``."""

    points: pd.DataFrame
    budgets: pd.DataFrame
    predictions: pd.DataFrame
    validation: pd.DataFrame
    effects: pd.DataFrame
    summary: pd.DataFrame
    trends: pd.DataFrame
    pairs: pd.DataFrame
    drift: list[str]

    def claims(self, method: str) -> list[dict[str, Any]]:
        """The summary's rows that rest on trusted measurements."""
        own = self.summary[self.summary["counts"] & (self.summary["method"] == method)]
        return list(own[["campaign", "quantity", "basis", "points", "mape_pct", "bias_pct"]].to_dict("records"))


def _stacked(tables: Mapping[str, pd.DataFrame], columns: Sequence[str] = ()) -> pd.DataFrame:
    filled = {name: table for name, table in tables.items() if len(table)}
    if not filled:
        return pd.DataFrame(columns=["campaign", *columns])
    whole = pd.concat(filled, names=["campaign", None]).reset_index("campaign").reset_index(drop=True)
    return whole[sorted(whole.columns, key=lambda name: name == "flags")]


def gather(
    reductions: Mapping[str, Reduction],
    comparisons: Mapping[str, Comparison],
    pairs: Sequence[tuple[str, str]] = (),
    calibration: Calibration | None = None,
) -> Evidence:
    validation = _stacked({name: each.validation for name, each in comparisons.items()}, VALIDATION_COLUMNS)
    validation = validation.astype({"counts": bool})
    effects = pd.concat([pd.DataFrame(), *(each.effects for each in comparisons.values())], ignore_index=True)
    fitted = [
        name for name, each in reductions.items() if calibration and each.fingerprint in calibration.campaigns.values()
    ]
    return Evidence(
        points=_stacked(
            {name: each.points for name, each in reductions.items()},
            ("point", "machine", "data_kind", "flags"),
        ),
        budgets=_stacked({name: each.labelled_budgets() for name, each in reductions.items()}, ("point", "result")),
        predictions=_stacked({name: each.predictions for name, each in comparisons.items()}, ("point", "method")),
        validation=validation,
        effects=effects,
        summary=metrics.summarise(validation),
        trends=metrics.trends(validation),
        pairs=metrics.paired_differences(validation, effects, pairs),
        drift=metrics.drift_warnings(validation, calibration, fitted) if calibration else [],
    )
