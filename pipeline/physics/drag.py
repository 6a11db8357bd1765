"""Power that the oil takes from the rotors. Arguments are in SI; ``viscosity`` is dynamic, Pa s.

The gaps hold laminar Couette-Poiseuille flow, as in Abdan (2023), section 4.3. The acceleration and
momentum terms are those of Deipenwisch and Kauder (1999), Abdan's eqs. 2.8 and 2.10. Their friction
term, eq. 2.9, is the radial drag here and is not added again.
"""

import numpy as np

from pipeline.arrays import Values


def velocity_profile(height: Values, gap: Values, speed: Values, gradient: Values, viscosity: Values) -> Values:
    """Oil velocity at ``height`` above the still wall: U y/h + (dp/dx)(y^2 - h y)/(2 mu)."""
    return speed * height / gap + gradient * (height**2 - gap * height) / (2 * viscosity)


def mean_inverse_gap(leading: Values, trailing: Values) -> Values:
    """The mean of 1/h over a slanted land: ln(h2/h1)/(h2 - h1), or 1/h1 for a flat one."""
    taper = np.maximum(trailing / leading - 1, 1e-12)
    return np.log1p(taper) / (taper * leading)


def land_shear(speed: Values, area: Values, leading: Values, trailing: Values, viscosity: Values) -> Values:
    """Couette power, W, of a top land whose gap grows linearly from ``leading`` to ``trailing``.

    >>> round(float(land_shear(30, 1e-3, 40e-6, 40e-6, 0.01)))
    225
    """
    return viscosity * speed**2 * area * mean_inverse_gap(leading, trailing)


def land_pressure(speed: Values, force_per_gap: Values, leading: Values, trailing: Values) -> Values:
    """Poiseuille power, W: U dp l h/2. ``force_per_gap`` is the pressure step times the land's length.

    On a slanted land the pressure falls as 1/h^3, which makes h the harmonic mean of the two edges.
    """
    return speed * force_per_gap * leading * trailing / (leading + trailing)


def face_shear(speed: Values, area: Values, root: Values, outer: Values, gap: Values, viscosity: Values) -> Values:
    """Couette power, W, of lobes' end faces at ``speed`` rad/s, spread evenly between two diameters.

    The pressure steps round a rotor sum to zero, so they add no torque here.
    """
    return viscosity * speed**2 * area * (root**2 + outer**2) / (8 * gap)


def interlobe_shear(sliding: Values, line: Values, radius: Values, gap: Values, viscosity: Values) -> Values:
    """Couette power, W, along a contact ``line`` between flanks of relative curvature ``radius``.

    Across a parabolic gap, 1/h integrates to pi sqrt(2 radius/gap). Pressure-driven flow pulls both
    flanks alike, so it does no work on their sliding.
    """
    return viscosity * sliding**2 * line * np.pi * np.sqrt(2 * radius / gap)


def acceleration(oil_flow: Values, tip_speed: Values) -> Values:
    """Eq. 2.8: the kinetic energy, W, given once to ``oil_flow`` kg/s of injected oil."""
    return oil_flow * tip_speed**2 / 2


def momentum(speed: Values, length: Values, land: Values, gap: Values, viscosity: Values, density: Values) -> Values:
    """Eq. 2.10: power, W, to restart the film that lies on the bore each time a tip passes.

    The source leaves the dragged layer's thickness, Z h, open. With the diffusion depth sqrt(8 nu t), the
    equation becomes rho U^3 h l/3, the momentum flux of a Couette profile. A layer thinner than the gap
    takes the gap's place.
    """
    layer = np.sqrt(8 * viscosity / density * land / speed)
    return density * speed**3 * np.minimum(gap, layer) * length / 3
