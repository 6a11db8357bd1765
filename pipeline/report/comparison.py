"""Predicted against measured: parity, residuals, power against speed, trends and paired differences."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from pipeline.machine.description import Machine
from pipeline.machine.family import Family
from pipeline.physics.factors import with_factors
from pipeline.physics.operating import operating_points
from pipeline.physics.predict import predict
from pipeline.report.page import MAX_ROWS, Block, Figure, Section, Table, Text
from pipeline.report.style import (
    METHOD_COLOURS,
    Trace,
    bars,
    error_bars,
    figure,
    line,
    name_and_unit,
    number,
    percent,
    safe,
    titled,
    with_u,
)
from pipeline.validation.evidence import Evidence

#: Above this many points, error bars would hide the points and slow the page.
_MOST_ERROR_BARS = 300
_MOST_CURVES = 6


def evidence_label(kind: str, counts: bool) -> str:
    return kind if counts or kind != "measured" else "measured, not counted"


def _markers(rows: pd.DataFrame, x: str, y: str, u_x: str, u_y: str) -> Iterator[Trace]:
    """Filled for measurements that count, open for everything else."""
    for (method, kind, counts), own in rows.groupby(["method", "data_kind", "counts"], sort=False):
        colour, symbol = (
            METHOD_COLOURS[method],
            ("circle" if method == "physical" else "square") + "-open" * (not counts),
        )
        trace: Trace = {
            "type": "scatter",
            "mode": "markers",
            "name": f"{method}, {evidence_label(kind, counts)}",
            "x": own[x].round(4).tolist(),
            "y": own[y].round(4).tolist(),
            "text": [safe(f"{row.campaign}: {row.point}, {row.machine}", 90) for row in own.itertuples()],
            "marker": {"color": colour, "symbol": symbol, "size": 8 if len(rows) < _MOST_ERROR_BARS else 3},
        }
        for key, name in (("error_x", u_x), ("error_y", u_y)):
            if name and len(rows) < _MOST_ERROR_BARS:
                trace[key] = error_bars((2 * own[name]).tolist(), f"{colour}66")
        yield trace


def _bars_note(rows: pd.DataFrame, what: str) -> str:
    return f"Bars are twice {what}." if len(rows) < _MOST_ERROR_BARS else "There are too many points for error bars."


def _parity(rows: pd.DataFrame, quantity: str) -> Figure:
    values = rows[["measured", "predicted"]].to_numpy(float)
    ends = [0.9 * values.min(), 1.1 * values.max()]
    equal = {**line(ends, ends, "equal", 7, dash="dot"), "showlegend": False, "hoverinfo": "skip"}
    caption = (
        f"Parity of {name_and_unit(quantity)[0]}. "
        f"{_bars_note(rows, 'the standard uncertainty of the test and of the inputs')}"
    )
    data = [equal, *_markers(rows, "measured", "predicted", "u_measured", "u_input")]
    return figure(caption, data, titled(quantity, "test"), titled(quantity, "predicted"))


def _residuals(rows: pd.DataFrame, quantity: str) -> Figure:
    """Against speed where that varies; otherwise against the measured value, which keeps the points apart."""
    by_speed = rows["tip_speed_m_s"].round(0).nunique() > len(rows) / 8 + 4 or len(rows) >= _MOST_ERROR_BARS
    x, title = ("tip_speed_m_s", titled("tip_speed_m_s")) if by_speed else ("measured", titled(quantity, "test"))
    caption = f"Error in {name_and_unit(quantity)[0]}. {_bars_note(rows, 'the validation uncertainty')}"
    return figure(
        caption,
        list(_markers(rows, x, "error_pct", "", "u_validation_pct")),
        title,
        "Predicted − test (%)",
        yaxis={"rangemode": "tozero"},
    )


def _speed_curves(
    evidence: Evidence, models: Mapping[str, Machine | Family], factors: Mapping[str, float]
) -> Iterator[Figure]:
    power = evidence.validation.query("method == 'physical' and quantity == 'shaft_power_kW'")
    at = evidence.predictions.query("method == 'physical'").drop_duplicates(["campaign", "machine", "point"])
    known = at[
        [
            "campaign",
            "machine",
            "point",
            "p_suction_bar",
            "t_suction_degC",
            "t_oil_injection_degC",
            "diameter_mm",
        ]
    ]
    power = power.merge(known, on=["campaign", "machine", "point"])
    groups = power.groupby(
        [
            "machine",
            power["pressure_ratio"].round(0),
            power["p_suction_bar"].round(1),
            power["diameter_mm"].round(0),
        ],
        sort=False,
    )
    for _, own in sorted(groups, key=lambda group: (-group[1]["counts"].sum(), -len(group[1])))[:_MOST_CURVES]:
        middle, name = own.median(numeric_only=True), own["machine"].iloc[0]
        speeds = np.linspace(0.8 * own["tip_speed_m_s"].min(), 1.15 * own["tip_speed_m_s"].max(), 9).clip(1, 199)
        given = {
            "tip_speed": speeds,
            "pressure_ratio": middle["pressure_ratio"],
            "p_suction": middle["p_suction_bar"] * 1e5,
            "t_suction": middle["t_suction_degC"] + 273.15,
            "t_oil_injection": middle["t_oil_injection_degC"] + 273.15,
            "diameter": middle["diameter_mm"] / 1e3,
        }
        points, data = operating_points([models[name]] * len(speeds), given), []
        for index, method in enumerate(
            evidence.predictions.loc[evidence.predictions["machine"] == name, "method"].unique()
        ):
            machines = with_factors(points.machines, factors if method == "physical" else {})
            curve = predict(machines, points.conditions, method).values["shaft_power"] / 1e3
            data.append(
                line(
                    speeds,
                    curve,
                    method + ", calibrated" * bool(factors and not index),
                    index,
                    dash="dash" if index else "solid",
                )
            )
        for trace in _markers(own, "tip_speed_m_s", "measured", "", "u_measured"):
            trace["marker"]["color"], trace["name"] = "#000", trace["name"].removeprefix("physical, ")
            data.append(trace)
        caption = (
            f"{name} at pressure ratio {middle['pressure_ratio']:.1f}: both methods, "
            "and the test points near that ratio."
        )
        yield figure(caption, data, titled("tip_speed_m_s"), titled("shaft_power_kW"), height=330)


def summary_table(summary: pd.DataFrame, caption: str) -> Table:
    """Both methods side by side."""
    rows = []
    for (campaign, kind, counts, quantity), own in summary.groupby(
        ["campaign", "data_kind", "counts", "quantity"], sort=False
    ):
        by_method = {row.method: row for row in own.itertuples()}
        row = [
            campaign,
            evidence_label(kind, counts),
            name_and_unit(quantity)[0],
            by_method["physical"].basis,
            own["points"].iloc[0],
        ]
        for method in METHOD_COLOURS:
            found = by_method.get(method)
            row += [percent(found.mape_pct), percent(found.bias_pct, signed=True)] if found else ["–", "–"]
        rows.append(row)
    headings = [f"{method.title()}: {what} (%)" for method in METHOD_COLOURS for what in ("mean abs. error", "bias")]
    return Table(
        caption,
        ["Campaign", "Data", "Quantity", "Physical method is", "Points", *headings],
        rows,
        labels=4,
        limit=30,
    )


def _point_table(validation: pd.DataFrame) -> Table:
    key = ["campaign", "machine", "point", "quantity"]
    other = validation.loc[validation["method"] == "published", [*key, "error_pct", "u_validation_pct"]]
    both = validation[validation["method"] == "physical"].merge(
        other.drop_duplicates(key), "left", key, suffixes=("", "_other")
    )
    rows = [
        [
            row.campaign,
            row.point,
            evidence_label(row.data_kind, row.counts),
            titled(row.quantity),
            with_u(row.measured, row.u_measured),
            with_u(row.predicted, row.u_input),
            with_u(row.error_pct, row.u_validation_pct),
            "yes" if row.within_uncertainty else "NO",
            with_u(row.error_pct_other, row.u_validation_pct_other),
        ]
        for row in both.head(MAX_ROWS).itertuples()
    ]
    headings = [
        "Campaign",
        "Point",
        "Data",
        "Quantity",
        "Test",
        "Physical",
        "Its error (%)",
        "Within 2 u",
        "Published error (%)",
    ]
    return Table("Every point, with standard uncertainties", headings, rows, labels=4, total=len(both))


def _drivers(evidence: Evidence) -> Iterator[Figure]:
    physical = evidence.validation[evidence.validation["method"] == "physical"]
    for quantity, own in (physical[physical["counts"]] if physical["counts"].any() else physical).groupby(
        "quantity", sort=False
    ):
        sizes = np.sqrt((evidence.effects.loc[own.index].fillna(0) ** 2).mean()).nlargest(7)[::-1]
        data = [bars(sizes.tolist(), [safe(each) for each in sizes.index], "", orientation="h")]
        caption = (
            f"The inputs that make predicted {name_and_unit(quantity)[0]} uncertain. "
            "Measuring the first ones would help most."
        )
        yield figure(caption, data, "Standard uncertainty of the prediction (%)", "", height=260)


def _trends_and_pairs(evidence: Evidence) -> Iterator[Block]:
    rows = [
        [
            row.campaign,
            row.data_kind,
            row.method,
            name_and_unit(row.quantity)[0],
            titled(row.variable),
            with_u(row.slope_pct, row.u_slope_pct),
            number(row.p_value, 2),
            "YES" if row.significant else "no",
        ]
        for row in evidence.trends.itertuples()
    ]
    headings = ["Campaign", "Data", "Method", "Error in", "Against", "Slope (% a unit)", "p", "Trend at 5 %"]
    yield Table("Trends of the error", headings, rows, labels=5, limit=24)
    if not evidence.trends["counts"].any():
        yield Text("No measured campaign varies speed or pressure ratio enough to test the error for a trend.")
    rows = []
    for key, own in evidence.pairs.groupby(
        ["campaign", "data_kind", "from", "to", "quantity", "measured_pct"], sort=False
    ):
        by_method = {row.method: with_u(row.predicted_pct, max(row.u_predicted_pct, 0.1)) for row in own.itertuples()}
        measured = with_u(key[5], own["u_measured_pct"].iloc[0])
        rows.append(
            [
                *key[:2],
                f"{key[2]} → {key[3]}",
                name_and_unit(key[4])[0],
                measured,
                *(by_method.get(each, "–") for each in METHOD_COLOURS),
            ]
        )
    headings = ["Campaign", "Data", "Change", "Quantity", "Test (%)", "Physical (%)", "Published (%)"]
    yield Table("Paired differences between machines, in which shared assumptions cancel", headings, rows, labels=4)


def comparison_section(
    evidence: Evidence, models: Mapping[str, Machine | Family], factors: Mapping[str, float]
) -> Section:
    validation = evidence.validation
    if validation.empty:
        return Section("Predicted against measured", [Text("No point could be compared with the model.")])
    blocks: list[Block] = [
        Text(
            "The error is prediction less test. Its validation uncertainty u joins the test's, "
            "the inputs' (mostly the assumed "
            "ones) and the numerical one, as in ASME V&V 20. "
            "An error within 2 u shows no fault in the model; it does not show that the model is accurate."
        )
    ]
    for quantity, rows in validation.groupby("quantity", sort=False):
        # Both methods take their flow from the chamber model, so their uncalibrated points would coincide.
        rows = rows[rows["method"] == "physical"] if quantity.startswith("fad") else rows
        blocks += [_parity(rows, quantity), _residuals(rows, quantity)]
    blocks += [*_speed_curves(evidence, models, factors), Text(""), *_drivers(evidence)]
    blocks.append(
        summary_table(evidence.summary[~evidence.summary["counts"]], "Data that supports no claim of accuracy")
    )
    return Section("Predicted against measured", [*blocks, *_trends_and_pairs(evidence), _point_table(validation)])
