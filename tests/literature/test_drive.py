import numpy as np
import pytest
from pytest import approx

from pipeline.physics import electrical, gears
from pipeline.units import HORSEPOWER, RPM

#: Karma and Soni's gear and pinion: radius, immersion depth, wetted area.
WHEELS = ((0.03225, 0.06649, 0.0199), (0.028425, 0.0588, 0.0132))


def pair(rpms, density, viscosity, mist, module=1.96e-3):
    churning = sum(gears.boness(n * RPM, *wheel, viscosity, density) for n, wheel in zip(rpms, WHEELS, strict=True))
    windage = sum(gears.lord(n * RPM, wheel[0], module, 0.013, mist) for n, wheel in zip(rpms, WHEELS, strict=True))
    return churning, windage


@pytest.mark.parametrize(
    ("rpms", "oil", "milliwatts"),
    [
        ((30, 30), (885, 100e-6, 18.72), (4.303, 0.003500)),
        ((150, 150), (885, 100e-6, 18.72), (107.58, 0.4376)),
        ((90, 90), (897.1, 160.8e-6, 18.96), (63.13, 0.09572)),
        ((150, 150 * 35 / 32), (885, 100e-6, 18.72), (115.36, 0.4903)),
        ((150, 150 * 35 / 32), (897.1, 160.8e-6, 18.96), (188.03, 0.4966)),
        ((0, 0), (885, 100e-6, 18.72), (0, 0)),
    ],
)
def test_karma_and_soni_with_units_corrected(rpms, oil, milliwatts):
    assert 1e3 * np.array(pair(rpms, *oil)) == approx(milliwatts, rel=1e-3)


def test_karma_and_soni_as_printed_needs_both_unit_errors():
    assert pair((150, 150), 885, 1000e-6, 18.72, module=1.96) == approx((1.0758, 0.6623), abs=5e-5)


def test_boness_regimes_step_at_their_joins():
    found = gears.boness_coefficient(np.array([1999.999, 2000, 1e5, 1e5 + 0.01]))
    assert found == approx([0.010000, 0.010835, 0.039918, 0.050000], rel=1e-4)


def test_gearpie_h501_loss_factor():
    base_helix = np.arcsin(np.sin(np.radians(15)) * np.cos(np.radians(20)))
    assert gears.ohlendorf(20, 30, (15.55 - 7.48) / 10.652, 7.48 / 10.652, base_helix) == approx(0.1639, abs=1e-4)


def test_contact_ratio_of_two_20_tooth_spur_gears():
    assert 2 * gears.contact_ratio(20, 0.0, np.radians(20)) == approx(1.557, abs=1e-3)


def test_amca_203_belts():
    power = np.array([10, 50, 100]) * HORSEPOWER
    assert electrical.belt_efficiency(power, power, "medium") == approx([0.950, 0.958, 0.960], abs=2e-3)


def test_ie3_table_follows_the_regulations_formula():
    kilowatts = np.array([7.5, 20, 55, 100, 200])
    formula = np.polyval([0.3569, -3.3076, 11.6108, 82.2503], np.log10(kilowatts))
    assert 100 * electrical.motor_rated_efficiency(kilowatts * 1e3, "ie3", 2) == approx(formula, abs=0.06)
