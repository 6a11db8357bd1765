"""One chamber's life over the male rotor's angle: volume, port areas, leakage areas and load shape.

At any cross-section a groove is open for one male turn. It fills and empties over the meshing angle,
and the helix delays each section, by the wrap angle in all. The chamber's volume is that groove area
integrated along the rotor, which is a piecewise quadratic of the angle.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Array
from pipeline.machine.description import Machine, Rotor

#: Rows of ``Geometry.table``. Values hold at the end of each step; the ports' openings are its mean.
VOLUME, SUCTION, DISCHARGE, INTERLOBE, BACKWARD, OIL = range(6)
#: Share of the largest volume that is left at both ends of the chamber's life, to keep its state defined.
RESIDUAL_VOLUME = 1e-7


@dataclass(frozen=True)
class Geometry:
    """Tables over ``angle``, which is zero when compression starts and negative during suction."""

    angle: Array
    table: Array
    steps_per_pitch: int
    port_opening: float
    #: Length of groove that is on the high-pressure side, m.
    pressed_length: Array
    #: Force per unit excess pressure, m2, as x + iy: male suction, male discharge, then the female's two.
    radial: Array
    #: Male torque per unit excess pressure, m3, and the share of the discharge face under this chamber.
    torque: Array
    end_face: Array

    @property
    def step(self) -> float:
        return float(self.angle[1] - self.angle[0])

    def weights_at(self, angle: float) -> Array:
        """Weights whose product with a trace, summed, interpolates it at ``angle``."""
        return np.maximum(1 - np.abs(self.angle - angle) / self.step, 0)


def _ramp(x: Array, width: float) -> Array:
    """Rises from 0 to 1 over ``width``, centred on zero."""
    return np.minimum(np.maximum(x / width + 0.5, 0.0), 1.0)


def _ramp_integral(x: Array, width: float) -> Array:
    return _ramp(x, width) ** 2 * (width / 2) + np.maximum(x - width / 2, 0.0)


def _opening(angle: Array, start: float, step: float, width: float) -> Array:
    """A ramp from ``start``, averaged over each step, so that results vary smoothly with ``start``."""
    x = angle - start - width / 2
    return (_ramp_integral(x, width) - _ramp_integral(x - step, width)) / step


def meshing_angle(machine: Machine) -> float:
    """Male angle over which a groove empties: its own width and the mesh zone's, added in quadrature."""
    return math.hypot(math.tau / machine.male.lobes, 2 * machine.cusp_angle(machine.male))


def _radial_shape(machine: Machine, rotor: Rotor, to_mesh: Array, filled: Array, shift: int) -> list[Array]:
    """Reactions at the two radial bearings, by statics on simple supports.

    A groove under pressure pushes towards the axis with the pressure times the chord between its tips.
    ``to_mesh`` is the male angle still to turn before a section meshes; ``shift`` steps span the rotor.
    """
    chord = rotor.outer_diameter * math.sin(math.pi / rotor.lobes)
    force = -chord * filled * np.exp(1j * to_mesh * machine.male.lobes / rotor.lobes) * machine.length / shift
    # Section j, counted from the suction end, is j steps behind the suction face.
    place = np.arange(len(force))
    sums = np.cumsum([force, force * place], axis=1)
    sums[:, shift:] -= sums[:, :-shift].copy()
    total, along = sums[0], (sums[0] * (place + 0.5) - sums[1]) * machine.length / shift
    span = machine.bearings.span
    discharge = (along + total * (span - machine.length) / 2) / span
    return [total - discharge, discharge]


def chamber_geometry(machine: Machine, steps_per_pitch: int) -> Geometry:
    """Tabulate a machine's chamber at ``steps_per_pitch`` steps to a lobe."""
    pitch, wrap, mesh = math.tau / machine.male.lobes, machine.rotors.wrap_angle, meshing_angle(machine)
    step = pitch / steps_per_pitch
    half = math.ceil((math.tau + wrap + mesh) / 2 / step)
    angle = np.arange(-half, half + 1) * step

    def swept(x: Array, edge: float) -> Array:
        """Share of the rotor's length that has passed the phase ``edge``."""
        return (_ramp_integral(x - edge + wrap / 2, mesh) - _ramp_integral(x - edge - wrap / 2, mesh)) / wrap

    share = swept(angle, -math.pi) - swept(angle, math.pi)
    full = machine.gas_area * machine.length
    volume = full * (np.maximum(share, 0) + RESIDUAL_VOLUME)
    opening = float(np.interp(-volume[half] / machine.ports.volume_ratio, -volume[half:], angle[half:]))
    closed = angle > 0
    pressed = machine.length * share * closed
    at_discharge_face = 1 - _ramp(angle - math.pi - wrap / 2, mesh)
    in_mesh = at_discharge_face - 1 + _ramp(angle - math.pi + wrap / 2, mesh)

    rotors, gaps = (machine.male, machine.female), machine.gaps
    tip_line = sum(
        math.hypot(1, math.pi * rotor.outer_diameter / machine.lead(rotor)) * (1 - machine.cusp_angle(rotor) / math.pi)
        for rotor in rotors
    )
    lobe_depth = sum(rotor.outer_diameter - rotor.root_diameter for rotor in rotors) / 2
    table = np.empty((6, len(angle)))
    table[VOLUME] = volume
    table[SUCTION] = machine.ports.suction_area * _opening(step - angle, 0.0, step, pitch / 2)
    table[DISCHARGE] = machine.ports.discharge_area * np.minimum(
        _opening(angle, opening, step, pitch), np.maximum(at_discharge_face, 1e-4)
    )
    table[INTERLOBE] = machine.rotors.sealing_line * gaps.interlobe * in_mesh * closed
    table[BACKWARD] = closed * (
        tip_line * gaps.radial * pressed + (lobe_depth * gaps.axial + gaps.blow_hole_area) * at_discharge_face
    )
    # The nozzle is fixed, so each chamber passes it for one lobe pitch.
    table[OIL] = np.diff(_ramp(angle - machine.injection.angle - pitch / 2, pitch), prepend=0.0)

    to_mesh = math.pi - wrap / 2 - angle
    filled = _ramp(to_mesh, mesh) * _ramp(math.tau - to_mesh, mesh)
    radial = [row for rotor in rotors for row in _radial_shape(machine, rotor, to_mesh, filled, round(wrap / step))]
    return Geometry(
        angle=angle,
        table=table,
        steps_per_pitch=steps_per_pitch,
        port_opening=opening,
        pressed_length=pressed,
        radial=np.array(radial),
        torque=-np.gradient(volume, step),
        end_face=at_discharge_face * _ramp(angle + math.pi - wrap / 2, mesh),
    )
