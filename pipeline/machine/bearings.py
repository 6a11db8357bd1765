"""Rolling bearings: from the catalogue by designation, or from the user's own dimensions."""

import csv
import math
import re
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pipeline.config import Angle, Force, Keyword, Length, Ratio, Section
from pipeline.errors import InputError, did_you_mean

BearingType = Literal[
    "angular_contact_ball", "four_point_contact_ball", "deep_groove_ball", "self_aligning_ball", "thrust_ball",
    "cylindrical_roller", "cylindrical_roller_full_complement", "cylindrical_roller_high_capacity",
    "cylindrical_roller_thrust", "tapered_roller", "spherical_roller", "spherical_roller_thrust", "carb_toroidal",
]  # fmt: skip
SKF_CONSTANTS = ("R1", "R2", "R3", "R4", "S1", "S2", "S3", "S4", "S5")
#: Where a designation without a suffix fits several designs, the maker's standard one.
_STANDARD_SUFFIXES = ("ECP", "BEP", "BECBP")


@cache
def _rows(name: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "data" / name).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def _squeeze(text: str) -> str:
    return re.sub(r"[\s_.\-]", "", text).upper().removeprefix("SKF")


def look_up(designation: str) -> dict[str, str]:
    """The catalogue row of a designation, however it is spaced or cased.

    >>> look_up("nu205")["designation"]
    'NU 205 ECP'
    """
    rows = {_squeeze(row["designation"]): row for row in _rows("bearings.csv")}
    typed = _squeeze(designation)
    for key in (typed, *(typed + suffix for suffix in _STANDARD_SUFFIXES)):
        if key in rows:
            return rows[key]
    family = [row for key, row in rows.items() if re.fullmatch(re.escape(typed) + "[A-Z]+", key)]
    if len(family) == 1:
        return family[0]
    hint = did_you_mean(designation.upper(), [row["designation"] for row in rows.values()])
    raise InputError(
        f"bearing '{designation}' is not in the catalogue.{hint} For any other bearing give a table with "
        "type, series, bore, outside_diameter, width and static_rating"
    )


def skf_constants(kind: str, series: str) -> tuple[float, ...]:
    """R1 to R4 and S1 to S5 of SKF's friction model; zero where a type has none."""
    rows = [row for row in _rows("skf-constants.csv") if row["type"] == kind]
    for row in rows:
        if row["series"] == "all" or _squeeze(series) in map(_squeeze, row["series"].split("/")):
            return tuple(float(row[name] or 0) for name in SKF_CONSTANTS)
    choices = ", ".join(each for row in rows for each in row["series"].split("/"))
    raise InputError(f"series of a {kind} bearing must be one of: {choices}")


def _from_catalogue(designation: str) -> dict[str, Any]:
    row = look_up(designation)
    number = row["designation"].split()[1 if row["type"] == "cylindrical_roller" else 0]
    return {
        "designation": row["designation"],
        "type": row["type"],
        "series": number[:-2] if row["type"] == "cylindrical_roller" else "single row",
        "bore": f"{row['d_mm']} mm",
        "outside_diameter": f"{row['D_mm']} mm",
        "width": f"{row['B_mm']} mm",
        "static_rating": f"{row['C0_kN']} kN",
        "contact_angle": f"{row['contact_angle_deg']} deg",
    }


class Bearing(Section):
    """One bearing. ``skf`` holds its friction constants, found from the type and series."""

    designation: str = ""
    type: Annotated[BearingType, Keyword]
    series: str = Field("", coerce_numbers_to_str=True)
    bore: Length
    outside_diameter: Length
    width: Length
    static_rating: Force
    contact_angle: Annotated[Angle, Field(le=math.pi / 2)] = 0.0
    axial_factor: Ratio | None = None
    skf: tuple[float, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        if isinstance(data, str | int):
            data = {"designation": str(data)}
        if isinstance(data, dict) and "designation" in data and "type" not in data:
            listed = _from_catalogue(str(data["designation"]))
            data = {**listed, **data, "designation": listed["designation"]}
        if isinstance(data, dict) and not data.get("skf"):
            kind = str(data.get("type")).strip().lower()
            if any(row["type"] == kind for row in _rows("skf-constants.csv")):
                data = {**data, "skf": skf_constants(kind, str(data.get("series", "")))}
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.outside_diameter <= self.bore:
            raise ValueError("outside_diameter must exceed the bore")
        if len(self.skf) != len(SKF_CONSTANTS):
            raise ValueError(f"skf must list {', '.join(SKF_CONSTANTS)}")
        if self.type in ("angular_contact_ball", "four_point_contact_ball") and not self.contact_angle:
            raise ValueError(f"a bearing of type {self.type} needs its contact_angle")
        if self.type == "tapered_roller" and self.axial_factor is None:
            raise ValueError("a tapered roller bearing needs axial_factor, the catalogue's Y")
        return self
