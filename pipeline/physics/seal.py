"""Friction of a radial lip seal, after Frölich et al. (2014) and Engelke (2011); Abdan (2023), eq. 2.1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Values


@dataclass(frozen=True)
class Lip:
    """A seal in SI: ``radial_force`` is per metre of circumference, ``heating`` in K per W/m2 of contact."""

    shaft_diameter: Values
    radial_force: Values
    friction: Values
    contact_width: Values
    roughness: Values
    heating: Values

    def torque(self, speed: Values, viscosity: Values) -> Values:
        """Boundary friction plus shear of a film as thick as the roughness, N m; ``viscosity`` in Pa s."""
        radius = self.shaft_diameter / 2
        per_metre = self.friction * self.radial_force + viscosity * speed * radius * self.contact_width / self.roughness
        return 2 * np.pi * radius**2 * per_metre

    def temperature_rise(self, power: Values) -> Values:
        """Of the contact over the sump, K."""
        return self.heating * power / (np.pi * self.shaft_diameter * self.contact_width)


@dataclass(frozen=True)
class SealLoss:
    power: Values
    contact_temperature: Values


def engelke(lip: Lip, speed: Values, t_sump: Values, viscosity: Callable[[Values], Values]) -> SealLoss:
    """Power, W, at the contact temperature that this power causes. ``viscosity`` maps K to Pa s.

    A hotter film dissipates less, so the balance has one root, and it is found by false position.
    """

    def surplus(temperature: Values) -> Values:
        return t_sump + lip.temperature_rise(lip.torque(speed, viscosity(temperature)) * speed) - temperature

    low = t_sump + lip.temperature_rise(lip.torque(speed, 0.0) * speed)
    at_low = surplus(low)
    high = low + at_low
    at_high = surplus(high)
    for _ in range(12):  # the Illinois variant, which halves the stale end's weight
        new = high - at_high * (high - low) / np.where(at_high == at_low, 1.0, at_high - at_low)
        at_new = surplus(new)
        crossed = at_new * at_high < 0
        low, at_low = np.where(crossed, high, low), np.where(crossed, at_high, at_low / 2)
        high, at_high = new, at_new
    return SealLoss(lip.torque(speed, viscosity(high)) * speed, high)
