"""An outside test of the whole model, on the variable-speed ladders of CAGI data sheets.

A sheet says nothing of the machine inside, so a member of ``n-family`` and a drive are assumed for
each. The model is calibrated on the highest and lowest declared points and predicts those between.
"""

from functools import partial

import numpy as np
import pandas as pd

from pipeline.arrays import Array
from pipeline.errors import InputError
from pipeline.machine.description import Machine
from pipeline.machine.drive import Converter, Fan, Motor
from pipeline.machine.family import Family
from pipeline.machine.keys import replaced
from pipeline.machine.load import load_machine
from pipeline.physics.factors import FACTORS, with_factors
from pipeline.physics.operating import operating_points
from pipeline.physics.predict import predict
from pipeline.validation.least_squares import Observations, fit_factors

ASSUMPTIONS = (
    "the n-family size that gives the highest flow at 35 m/s, kept within 98 to 231 mm, with its default oil flow",
    "direct drive from an IE3 motor of the sheet's rating, behind a frequency converter",
    "a fan that always draws its rated power, where the sheet gives one",
    "0.02 bar lost before the rotors and 0.4 bar after them, at every flow",
    "declared powers good to 0.3 %, their rounding",
)
PREDICTORS = ("uncalibrated", "calibrated", "anchored", "interpolated")
_TIP_SPEED, _SUCTION, _DISCHARGE_LOSS, _ROUNDING = 35.0, 0.98e5, 0.4e5, 0.003


def _package(sheet: pd.DataFrame) -> Machine:
    family = load_machine("n-family")
    assert isinstance(family, Family)
    middle, top = family.middle, sheet.iloc[0]
    middle_flow = 0.88 * middle.displacement * _TIP_SPEED / (np.pi * middle.male.outer_diameter)
    diameter = middle.male.outer_diameter * np.sqrt(top["fad_m3_min"] / 60 / middle_flow)
    rating, fan = (1e3 * top[name] if top[name] > 0 else None for name in ("motor_rating_kW", "fan_rating_kW"))
    rating = rating or 0.9e3 * top["electric_power_kW"]
    drive = {
        "motor": Motor(rated_power=rating),
        "converter": Converter(rated_power=rating),
        "fan": fan and Fan(power=fan),
    }
    return replaced(family.at(np.clip([diameter], *family.diameters[[0, -1]]))[0], drive)


def _power_at_flows(machine: Machine, flows: Array, p_discharge: float, trials: list[dict[str, float]]) -> Array:
    """Electrical power, W, at whatever speed delivers each flow (m3/s at 1 bar), under each set of factors."""
    machines = [each for factors in trials for each in with_factors([machine] * len(flows), factors)]
    wanted = np.tile(flows, len(trials)) * 1e5 / _SUCTION
    per_speed = 0.95 * machine.displacement / (2 * np.pi)
    speed = 1.1 * wanted / per_speed
    given = {"p_suction": _SUCTION, "p_discharge": p_discharge + _DISCHARGE_LOSS, "t_suction": 293.15}
    for _ in range(12):  # flow is nearly displacement less a constant leak, so each pass gains a digit
        points = operating_points(machines, {"speed": speed, **given})
        found = predict(points.machines, points.conditions).values
        if np.abs(found["fad"] / wanted - 1).max() < 1e-4:
            break
        speed = speed + (wanted - found["fad"]) / per_speed
    return np.asarray((found["electric_power"] * wanted / found["fad"]).reshape(len(trials), -1))


def _ladder(sheet: pd.DataFrame) -> pd.DataFrame:
    sheet = sheet.sort_values("fad_m3_min", ascending=False)
    flows, declared = sheet["fad_m3_min"].to_numpy() / 60, sheet["electric_power_kW"].to_numpy() * 1e3
    machine, pressure, ends = _package(sheet), sheet["p_discharge_bar"].iloc[0] * 1e5, [-1, 0]
    data = Observations(declared[ends], np.full(2, _ROUNDING), np.zeros((2, 0)), np.array(["power"] * 2))
    factors = fit_factors(partial(_power_at_flows, machine, flows[ends], pressure), data, list(FACTORS)).factors
    plain, calibrated = _power_at_flows(machine, flows, pressure, [{}, factors])
    # The calibrated curve need not pass through the two known points; this one is tilted until it does.
    anchored = calibrated + np.interp(flows, flows[ends], (declared - calibrated)[ends])
    found = dict(
        zip(
            PREDICTORS,
            (plain, calibrated, anchored, np.interp(flows, flows[ends], declared[ends])),
            strict=True,
        )
    )
    table = sheet[["machine", "point", "data_kind", "sheet_row", "fad_m3_min", "electric_power_kW"]].assign(
        assumed_diameter_mm=machine.male.outer_diameter * 1e3,
        **{f"{name}_kW": values / 1e3 for name, values in found.items()},
        **{f"{name}_error_pct": 100 * (values / declared - 1) for name, values in found.items()},
        flags=sheet["flags"],
    )
    return table.iloc[1:-1]


def ladder_test(points: pd.DataFrame) -> pd.DataFrame:
    """A row for each inner point of each ladder, from CAGI sheets as ``reduce`` gives them."""
    sheets = points.dropna(subset="p_discharge_bar").groupby("sheet_row") if "sheet_row" in points else ()
    ladders = [_ladder(sheet) for _, sheet in sheets if len(sheet) >= 3]
    if not ladders:
        raise InputError("there is no CAGI sheet with three or more capacities. Give a table of variable-speed sheets.")
    return pd.concat(ladders, ignore_index=True)
