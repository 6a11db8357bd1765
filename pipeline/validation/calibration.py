"""The calibration file: fitted factors, how they were judged, and the data behind them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pipeline.config import Section, validate
from pipeline.physics.factors import FACTORS
from pipeline.storage import digest, read_json, to_json, write_file

FORMAT_VERSION = 1
Factors = dict[str, Annotated[float, Field(gt=0, le=100)]]


class Fold(Section):
    """Factors fitted without one machine or, if there is only one, without some of its ``points``."""

    machine: str
    points: list[str] = Field(default_factory=list)
    factors: Factors


class Calibration(Section):
    format_version: int = FORMAT_VERSION
    version: str = ""
    factors: Factors
    #: Factor -> its 95 % interval.
    intervals: dict[str, tuple[float, float]] = Field(default_factory=dict)
    correlation: list[list[float]] = Field(default_factory=list)
    remarks: list[str] = Field(default_factory=list)
    #: Campaign -> the fingerprint of its readings.
    campaigns: dict[str, str] = Field(default_factory=dict)
    data_kinds: list[str] = Field(default_factory=list)
    folds: list[Fold] = Field(default_factory=list)
    #: One row per campaign and quantity: mean absolute errors, %.
    errors: list[dict[str, Any]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _known_factors(self) -> Self:
        for factors in (self.factors, *(fold.factors for fold in self.folds)):
            if unknown := factors.keys() - FACTORS.keys():
                raise ValueError(f"'{min(unknown)}' is not a factor. Use {', '.join(FACTORS)}")
        return self

    @property
    def name(self) -> str:
        """Identifies the calibration by its content."""
        return f"cal-{digest(self.factors, self.campaigns)[:10]}"

    def left_out_factors(self, fingerprint: str, machine: str, point: str) -> tuple[Factors, str]:
        """Factors that were fitted without this point, and in words how far it was kept out."""
        seen = fingerprint in self.campaigns.values()
        for fold in self.folds:
            if fold.machine == machine and not fold.points:
                return fold.factors, "calibrated, machine left out"
            if fold.machine == machine and f"{fingerprint[:12]}/{point}" in fold.points:
                return fold.factors, "calibrated, point left out"
        return self.factors, IN_SAMPLE if seen and not self.folds else "calibrated, new data"


IN_SAMPLE = "calibrated on this point"


def load_calibration(path: Path) -> Calibration:
    data = read_json(path, "a calibration", FORMAT_VERSION)
    data.pop("name", None)
    return validate(Calibration, data, path)


def save_calibration(calibration: Calibration, path: Path) -> None:
    write_file(path, to_json({"name": calibration.name, **calibration.model_dump()}))
