"""Check values computed independently from the corrected equations of Liu et al. (2016); not the paper's own
results.
"""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import screwloss
from pipeline.rotors.single_screw import SingleScrew, StarWheel

ANGLE, TIP = np.radians(35), np.array([0.03])


@pytest.mark.parametrize(
    ("columns", "side", "geometry", "before_contact"),
    [
        ("single", 1, (32.744, 19.132, 470.0, 33.64, 4.717), 0.52),
        ("double", 1, (32.744, 19.132, 166.6, 33.64, 1.642), 0.48),
        ("double", -1, (38.777, 16.523, 98.84, 31.18, 1.060), 0.44),
    ],
)
def test_film_at_the_tip(columns, side, geometry, before_contact):
    film = StarWheel(SingleScrew(columns=columns, viscosity=0.1036)).film(ANGLE, side, TIP, 1e6)
    x, gap = film.x[0], film.gap[0]
    assert (np.degrees(film.wall_angle[0]), film.sliding_speed[0], gap[0] * 1e6, gap[-1] * 1e6, x[-1] * 1e3) == approx(
        geometry, rel=2e-3
    )
    assert (x[-1] - x[film.pressure[0].argmax()]) * 1e3 == approx(before_contact, abs=0.02)

    distinct = np.diff(x, prepend=-1) > 0
    slopes, flow, speed = np.gradient(gap[distinct], x[distinct]), film.mass_flow[0], film.sliding_speed[0]

    def reynolds(at, _):
        h, slope = np.interp(at, x, gap), np.interp(at, x[distinct], slopes)
        viscous = 6 * 0.1036 * speed / h**2 - 12 * 0.1036 * flow / (860 * h**3)
        return [viscous + (1.2 * flow**2 / (860 * h**3) - 0.133 * 860 * speed**2 / h) * slope]

    assert solve_ivp(reynolds, (0, x[-1]), [1e6], max_step=5e-6).y[0, -1] == approx(1e5, abs=3e3)


@pytest.mark.parametrize(
    ("viscosity", "peaks", "flows", "teeth", "totals"),
    [
        (
            0.1036,
            (1.890, 1.356, 1.554, 1.356),
            (0.4559, 0.3340, 0.4292, 0.3340),
            (4.937, 3.687, 1.489, 8.57),
            (-3.6, -1.5, 9.3, 11.5),
        ),
        (
            0.03,
            (1.212, 1.032, 1.091, 1.032),
            (0.5839, 0.4454, 0.5568, 0.4454),
            (3.619, 2.738, 1.329, 6.15),
            (-1.7, 0.1, 5.7, 7.2),
        ),
    ],
)
def test_pressures_flows_and_torques(viscosity, peaks, flows, teeth, totals):
    table = screwloss.single_screw(settings={"viscosity": f"{viscosity} Pa s"})

    def found(pattern):
        return table.filter(regex=pattern).to_numpy().ravel()

    assert found("peak") == approx(peaks, rel=2e-3)
    assert found("oil_flow") == approx(flows, rel=2e-3)
    assert found("(front|back)_torque") == approx(teeth, rel=0.01)
    assert found("total") == approx(totals, abs=0.4)


def test_engagement_and_chamber():
    wheel = StarWheel(SingleScrew())
    assert [wheel.unengaged(ANGLE, side) * 1e3 for side in (1, -1)] == approx([13.81, 1.21], abs=0.01)
    assert np.degrees(wheel.engagement) == approx([-51, 68], abs=0.1)
    assert wheel.volume(ANGLE) * 1e6 == approx(12.16, rel=2e-3)
    assert wheel.chamber_pressure(np.radians(-26.3)) == 1e5 < wheel.chamber_pressure(np.radians(-25.9))
