"""The parts between the male rotor and the plug. Each is optional, and each may be a fixed efficiency."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.config import (
    Angle,
    Efficiency,
    Fraction,
    Gap,
    Keyword,
    Length,
    Power,
    Pressure,
    Ratio,
    Section,
    Velocity,
    VolumeFlow,
)


def _require(section: Section, names: str, purpose: str) -> None:
    if missing := [name for name in names.split() if getattr(section, name) is None]:
        raise ValueError(f"{purpose} needs {', '.join(missing)}")


class Gear(Section):
    """A helical pair: the wheel on the input shaft drives the pinion on the male rotor."""

    ratio: Ratio
    efficiency: Efficiency | None = None
    pinion_teeth: Annotated[float, Field(ge=6)] | None = None
    module: Length | None = None
    face_width: Length | None = None
    helix_angle: Annotated[Angle, Field(lt=math.pi / 3)] = 0.0
    pressure_angle: Annotated[Angle, Field(gt=0.1, lt=0.7)] = math.radians(20)
    roughness: Length = 0.8e-6
    lubrication: Annotated[Literal["spray", "bath", "churning"], Keyword] = "spray"
    spray_flow: VolumeFlow | None = None
    spray_speed: Velocity | None = None
    pinion_immersion: Gap = 0.0
    wheel_immersion: Length | None = None
    mesh_height: Length | None = None
    housing_length: Length | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.efficiency is None:
            _require(self, "pinion_teeth module face_width", "a gear without a fixed efficiency")
            needs = {
                "spray": "spray_flow spray_speed",
                "bath": "wheel_immersion mesh_height housing_length",
                "churning": "wheel_immersion",
            }
            _require(self, needs[self.lubrication], f"{self.lubrication} lubrication")
        elif self.module is not None:
            raise ValueError("give a fixed efficiency or the gear's dimensions, not both")
        return self


class _Rated(Section):
    """Without ``rated_power`` a part is taken as sized to each point, so at its full-load efficiency."""

    efficiency: Efficiency | None = None
    rated_power: Power | None = None


class Belt(_Rated):
    loss_class: Annotated[Literal["low", "medium", "high"], Keyword] = "medium"


class Motor(_Rated):
    rated_efficiency: Efficiency | None = None
    efficiency_class: Annotated[Literal["ie3", "ie4"], Keyword] = "ie3"
    poles: Literal[2, 4] = 2


class Converter(_Rated):
    pass


class Fan(Section):
    """The cooling fan's electrical power: fixed, a share of the shaft power, or from its duty."""

    power: Power | None = None
    share: Fraction | None = None
    flow: VolumeFlow | None = None
    pressure_rise: Pressure | None = None
    efficiency: Efficiency | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(each is not None for each in (self.power, self.share, self.flow)) != 1:
            raise ValueError("give exactly one of power, share and flow")
        if self.flow is not None:
            _require(self, "pressure_rise efficiency", "a fan given by its flow")
        return self
