"""Friction torque of rolling bearings, by three published models.

Every function takes SI arguments (rad/s, N, m2/s, m) and returns N m. The models are empirical and
stated in mm, r/min and cSt, so each converts on entry.

References
----------
Harris and Kotzalas (2007), Rolling Bearing Analysis, as given by Abdan (2023), eqs. 4.19 to 4.24.
Palmgren, as given by Abdan (2023), eqs. 4.25 to 4.29.
SKF General Catalogue and SKF Rolling Bearings (2017): the model for the frictional moment.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Values
from pipeline.units import RPM


@dataclass(frozen=True)
class Size:
    """A bearing's type and dimensions, in SI. ``skf`` is R1 to R4 and S1 to S5, along the first axis."""

    type: str
    bore: Values
    outside_diameter: Values
    width: Values
    static_rating: Values
    contact_angle: Values = 0.0
    skf: Values = None
    axial_factor: Values = None
    double_row: bool = False

    @property
    def pitch_diameter(self) -> Values:
        return (self.bore + self.outside_diameter) / 2


#: Type -> z and y of f1 = z (Fs/Cs)^y, f0 in a bath, f0 under a jet. Ranges are taken at their middle.
_HARRIS = {
    "deep_groove_ball": (0.0005, 0.55, 2.0, 4.0),
    "angular_contact_ball": (0.001, 0.33, 3.3, 6.6),
    "four_point_contact_ball": (0.001, 0.33, 3.3, 6.6),
    "self_aligning_ball": (0.0003, 0.40, 1.75, 3.5),
    "thrust_ball": (0.0008, 0.33, 1.5, 3.0),
    "cylindrical_roller": (0.0003, 0.0, 3.1, 3.1),
    "cylindrical_roller_high_capacity": (0.0003, 0.0, 3.1, 3.1),
    "cylindrical_roller_full_complement": (0.00055, 0.0, 7.5, 7.5),
    "cylindrical_roller_thrust": (0.0015, 0.0, 3.5, 8.0),
}


def _loads(size: Size, radial: Values, axial: Values) -> tuple[Values, Values]:
    """The static equivalent load and Harris's F-beta."""
    if "thrust" in size.type:
        return axial, axial
    if size.type.startswith("cylindrical"):
        return radial, radial
    if size.type == "deep_groove_ball":
        return np.maximum(0.6 * radial + 0.5 * axial, radial), np.maximum(3 * axial - 0.1 * radial, radial)
    angle = np.where(size.contact_angle > 0, size.contact_angle, np.radians(10))
    return 0.35 * radial + 0.57 * axial, np.maximum(0.9 * axial / np.tan(angle) - 0.1 * radial, radial)


def harris_load_torque(size: Size, radial: Values, axial: Values) -> Values:
    """f1 F-beta dm. The static load of an angular contact bearing is Abdan's 0.35 Fr + 0.57 Fa."""
    z, y, _, _ = _HARRIS[size.type]
    static, f_beta = _loads(size, radial, axial)
    return z * (static / size.static_rating) ** y * f_beta * size.pitch_diameter


def harris_viscous_torque(size: Size, speed: Values, viscosity: Values, *, jet: bool = True) -> Values:
    """1e-7 f0 (nu n)^(2/3) dm^3 N mm, with 160 for the bracket's power below nu n = 2000."""
    duty = viscosity * 1e6 * speed / RPM
    f0 = _HARRIS[size.type][3 if jet else 2]
    return 1e-10 * f0 * np.where(duty >= 2000, duty ** (2 / 3), 160) * (size.pitch_diameter * 1e3) ** 3


def harris(size: Size, speed: Values, radial: Values, axial: Values, viscosity: Values, *, jet: bool = True) -> Values:
    """Harris's torque: a load part and a viscous part. It was fitted at slow to moderate speeds.

    >>> size = Size("angular_contact_ball", 0.035, 0.1, 0.025, 34.3e3, np.radians(40))
    >>> round(float(harris(size, 3000 * RPM, 0, 3e3, 68e-6) * 3000 * RPM))
    246
    """
    return harris_load_torque(size, radial, axial) + harris_viscous_torque(size, speed, viscosity, jet=jet)


def palmgren(size: Size, speed: Values, radial: Values, axial: Values, viscosity: Values, density: Values) -> Values:
    """Palmgren's torque, f0 p dm^3 (eta omega / p)^(2/3) + f1 P dm, with p one atmosphere.

    The constants of eqs. 4.25 and 4.27 only convert kgf mm to N m, so in SI they vanish. f0 = 2.5 and
    f1 = 0.000275 are Abdan's averages, for every type.
    """
    group = np.maximum(viscosity * density * speed / 101325, 2e-6)
    if size.type in ("angular_contact_ball", "four_point_contact_ball"):
        load = np.maximum(0.8 * axial / np.tan(size.contact_angle), radial)
    else:
        load = _loads(size, radial, axial)[1]
    return 2.5 * 101325 * size.pitch_diameter**3 * group ** (2 / 3) + 0.000275 * load * size.pitch_diameter
