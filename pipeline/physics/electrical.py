"""Efficiencies of belts, motors and frequency converters. Powers are in W.

References
----------
Regulation (EU) 2019/1781, annex I: rated motor efficiencies.
EnergyPlus Engineering Reference, component fan model: the part-load curves, and belts after AMCA 203.
"""

import numpy as np

from pipeline.arrays import Values
from pipeline.units import HORSEPOWER

_RATINGS = np.array([7.5, 11, 15, 18.5, 22, 30, 37, 45, 55, 75, 90, 110, 132, 160, 200]) * 1e3
_RATED = {
    ("ie3", 2): (90.1, 91.2, 91.9, 92.4, 92.7, 93.3, 93.7, 94.0, 94.3, 94.7, 95.0, 95.2, 95.4, 95.6, 95.8),
    ("ie3", 4): (90.4, 91.4, 92.1, 92.6, 93.0, 93.6, 93.9, 94.2, 94.6, 95.0, 95.2, 95.4, 95.6, 95.8, 96.0),
    ("ie4", 2): (91.7, 92.6, 93.3, 93.7, 94.0, 94.5, 94.8, 95.0, 95.3, 95.6, 95.8, 96.0, 96.2, 96.3, 96.5),
    ("ie4", 4): (92.6, 93.3, 93.9, 94.2, 94.5, 94.9, 95.2, 95.4, 95.7, 96.0, 96.1, 96.3, 96.4, 96.6, 96.7),
}
#: Rating in hp -> a, b, c of a x/(b + x) + c x.
_MOTOR = {
    25: (1.137209, 0.050236, -0.089150),
    50: (1.088803, 0.029753, -0.064058),
    100: (1.035294, 0.012948, -0.024708),
}
_CONVERTER = {
    20: (0.984973, 0.017545, -0.000475),
    50: (0.987910, 0.018376, -0.001692),
    100: (0.982384, 0.012598, 0.001405),
    200: (0.984476, 0.009828, -0.004560),
}
_BELT = {
    "low": (-6.502e-2, 2.475e-2, -6.841e-3, 9.383e-4, -5.168e-5),
    "medium": (-9.504e-2, 3.415e-2, -8.897e-3, 1.159e-3, -6.132e-5),
    "high": (-1.422e-1, 5.112e-2, -1.353e-2, 1.814e-3, -9.909e-5),
}


def _hyperbola(load: Values, a: Values, b: Values, c: Values) -> Values:
    return a * load / (b + load) + c * load


def _by_rating(curves: dict[int, tuple[float, float, float]], rating: Values, load: Values) -> Values:
    sizes = np.log(list(curves))
    constants = (np.interp(np.log(rating / HORSEPOWER), sizes, each) for each in zip(*curves.values(), strict=True))
    return _hyperbola(np.minimum(load, 2), *constants)


def motor_rated_efficiency(rating: Values, efficiency_class: str, poles: int) -> Values:
    """The class's minimum efficiency, held constant below 7.5 and above 200 kW."""
    return np.interp(np.log(rating), np.log(_RATINGS), _RATED[efficiency_class, poles]) / 100


def motor_part_load(output: Values, rating: Values) -> Values:
    """Efficiency relative to that at the rating. The curves are for a motor at its rated speed."""
    return _by_rating(_MOTOR, rating, output / rating) / _by_rating(_MOTOR, rating, 1.0)


def converter_efficiency(output: Values, rating: Values) -> Values:
    return _by_rating(_CONVERTER, rating, output / rating)


def belt_efficiency(output: Values, rating: Values, loss_class: str) -> Values:
    """Of a V-belt. The power's share of the rating stands in for the torque's."""
    size = np.log(np.clip(rating / HORSEPOWER, 0.1, 500))
    load = np.minimum(output / rating, 1.0)
    light = _hyperbola(load, 0.920797, 0.026269, 0.151594)
    part_load = np.where(load < 0.167, light, 1.011965 - 0.339038 * np.exp(-3.436260 * load))
    return np.exp(np.polynomial.polynomial.polyval(size, _BELT[loss_class])) * part_load
