"""What a run rests on: its calibration, its history, its assumptions and its inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.machine.assumptions import shown
from pipeline.machine.description import Machine
from pipeline.machine.family import Family
from pipeline.report.page import Block, Bullets, Section, Table, Text
from pipeline.report.style import figure, line, name_and_unit, number, percent
from pipeline.validation.calibration import Calibration

_MOST_RUNS = 60
_MODEL_ASSUMPTIONS = (
    "The gas is dry, ideal air with a constant specific heat. The casing loses no heat.",
    "Oil in the gaps is at the discharge temperature, and at the seal and gear as injected.",
    "Bearing loads are mean gas forces. Rotor weight, preload, and gear or belt forces are left out.",
    "Clearances keep their assembled size: thermal growth and deflection are left out.",
    "Instrument limits are rectangular distributions. Where no limit is given, only scatter is counted.",
    "Correction to specified conditions rests on recalled, unverified formulas; "
    "no conformity with ISO 1217 is claimed.",
)


def calibration_section(calibration: Calibration | None) -> Section:
    if calibration is None:
        return Section(
            "Calibration",
            [Text("None: no factor was fitted to these measurements. 'screwloss calibrate' fits some.")],
        )
    names, correlation = list(calibration.factors), calibration.correlation or [[]] * len(calibration.factors)
    factors = [
        [
            name,
            number(value, 2),
            " to ".join(number(end, 2) for end in calibration.intervals.get(name, ())),
            *(f"{r:+.2f}" for r in row),
        ]
        for (name, value), row in zip(calibration.factors.items(), correlation, strict=False)
    ]
    errors = [
        [
            row.get("campaign"),
            row.get("data_kind"),
            name_and_unit(row.get("quantity", ""))[0],
            row.get("points"),
            *(percent(row.get(f"{key}_pct")) for key in ("uncalibrated", "left_out", "scale_baseline_left_out")),
        ]
        for row in calibration.errors
    ]
    return Section(
        "Calibration",
        [
            Text(
                f"{calibration.name}, fitted to "
                f"{', '.join(calibration.campaigns) or 'no recorded campaign'}. "
                "It applies to the physical method and its correlations."
            ),
            Table(
                "Factors, where 1 is the uncalibrated model",
                ["Factor", "Value", "95 % interval", *(f"r with {name}" for name in names)],
                factors,
            ),
            Bullets(calibration.remarks),
            Table(
                "Mean absolute error",
                [
                    "Campaign",
                    "Data",
                    "Quantity",
                    "Points",
                    "Uncalibrated (%)",
                    "Left out (%)",
                    "One scale factor, left out (%)",
                ],
                errors,
                3,
            ),
        ],
    )


def mean_error(record: Mapping[str, Any], word: str) -> float | None:
    """A run's mean absolute error over all its measured points, for ``power`` or ``fad``."""
    rows = [row for row in record["accuracy"] if word in row["quantity"]]
    return sum(row["mape_pct"] * row["points"] for row in rows) / sum(row["points"] for row in rows) if rows else None


def history_section(records: Sequence[Mapping[str, Any]]) -> Section:
    records = records[-_MOST_RUNS:]
    rows = [
        [
            each["run"],
            each["time"].replace("T", " ").replace("+00:00", ""),
            each["verdict"],
            each["calibration"] or "none",
            each["points"],
            percent(mean_error(each, "power")),
            percent(mean_error(each, "fad")),
            number(each["fit"]["total"]["rms_pct"], 2),
        ]
        for each in reversed(records)
    ]
    headings = [
        "Run",
        "Time (UTC)",
        "Verdict",
        "Calibration",
        "Points",
        "Power error (%)",
        "FAD error (%)",
        "Fit RMS (%)",
    ]
    blocks: list[Block] = [
        Table("This run and earlier ones", headings, rows, labels=4, limit=15, rest="'screwloss history'")
    ]
    if len(records) > 1:
        runs = [str(each["run"]) for each in records]
        data = [
            line(runs, [mean_error(each, word.lower()) for each in records], word, i, markers=True)
            for i, word in enumerate(("Power", "FAD"))
        ]
        layout = {"height": 260, "xaxis": {"type": "category"}, "yaxis": {"rangemode": "tozero"}}
        blocks.insert(
            0,
            figure(
                "Accuracy against measured data, run by run.",
                data,
                "Run",
                "Mean absolute error (%)",
                wide=True,
                **layout,
            ),
        )
    return Section("Earlier runs", blocks)


def assumption_table(models: Mapping[str, Machine | Family]) -> Table:
    found: dict[tuple[str, str, str], dict[str, str]] = {}
    machines = {
        each.name: each
        for model in models.values()
        for each in (model.members if isinstance(model, Family) else [model])
    }
    for name, machine in machines.items():
        for key, mark in machine.assumed.items():
            found.setdefault((key, mark.u or "–", mark.why), {})[name] = shown(machine, key)
    rows = [
        [
            key,
            ", ".join(dict.fromkeys(values.values())),
            u,
            why,
            "all" if len(values) == len(machines) else ", ".join(values),
        ]
        for (key, u, why), values in sorted(found.items())
    ]
    return Table(
        "Assumed inputs: no source gives these for the machine",
        ["Input", "Value", "Standard u", "Basis", "Machines"],
        rows,
        5,
        "the machine files",
    )


def assumption_section(models: Mapping[str, Machine | Family]) -> Section:
    return Section("Assumptions", [Bullets(_MODEL_ASSUMPTIONS), assumption_table(models)])


def provenance_section(record: Mapping[str, Any]) -> Section:
    versions = ", ".join(f"{name} {value[:12]}" for name, value in record["versions"].items())
    rows = [[name, value] for name, value in record["inputs"].items()]
    return Section(
        "Provenance",
        [Text(versions), Table("Inputs", ["File", "SHA-256"], rows, 2, "the run's manifest.json", 40)],
    )
