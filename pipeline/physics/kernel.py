"""The compiled core of the chamber model: one chamber, stepped through its life until periodic.

Every chamber has the same history, one lobe pitch apart. So the chamber behind is this one a pitch
earlier, and the suction chamber across the sealing line is this one a turn earlier. What leaks out in
one sweep enters those earlier steps in the next, and mass and energy close only once the sweeps agree.
The gas is ideal. Each step is implicit in pressure, since wide ports and small volumes are stiff.
"""

import math

import numpy as np
from numba import njit

from pipeline.arrays import Array

#: Columns of ``inputs``.
(SPEED, P_SUCTION, P_DISCHARGE, T_SUCTION, T_OIL, OIL_MASS, OIL_DENSITY, OIL_HEAT, DROPLET, SLIP,
 PORT_COEFFICIENT, LEAK_COEFFICIENT, WALL, STEP) = range(14)  # fmt: skip
#: Columns of ``results``; amounts are per chamber.
DELIVERED, WORK, T_GAS_OUT, T_OIL_OUT, MASS_RESIDUAL, ENERGY_RESIDUAL, SWEEPS = range(7)

# Repeated from pipeline.air: numba's cache would not notice a change in another file.
R = 8.314462618 / 28.96546e-3
KAPPA = 1.4
CV = R / (KAPPA - 1)
CP = CV * KAPPA
_CRITICAL = (2 / (KAPPA + 1)) ** (KAPPA / (KAPPA - 1))
_CHOKED = math.sqrt(KAPPA / R * (2 / (KAPPA + 1)) ** ((KAPPA + 1) / (KAPPA - 1)))
_CONDUCTIVITY, _VISCOSITY, _PRANDTL_FACTOR = 0.029, 2.0e-5, 0.7 ** (1 / 3)
TOLERANCE = 1e-6
MAX_SWEEPS = 200


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _nozzle(p_up: float, p_down: float, t_up: float) -> float:
    """Mass flux divided by the root of the pressure drop, which stays finite as the drop vanishes.

    The isentropic nozzle curve is replaced by the quarter ellipse of ISO 6358, which needs no power.
    """
    ratio = p_down / p_up
    if ratio <= _CRITICAL:
        return _CHOKED * p_up / math.sqrt(t_up * (p_up - p_down))
    return _CHOKED / (1 - _CRITICAL) * math.sqrt(p_up * (1 + ratio - 2 * _CRITICAL) / t_up)


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def _leak(p: float, t: float, p_other: float, t_other: float) -> tuple[float, float]:
    """Mass flux per unit pressure difference, and the temperature that it carries."""
    t_up = t if p >= p_other else t_other
    flux = _nozzle(max(p, p_other), min(p, p_other), t_up)
    return flux / math.sqrt(abs(p - p_other) + 1e-3 * p_other), t_up


@njit(cache=True, nogil=True, error_model="numpy")
def solve_point(table: Array, per_pitch: int, per_turn: int, inputs: Array, trace: Array, results: Array) -> None:
    """Fill ``trace`` (pressure and gas temperature at each step) and ``results`` for one point.

    The rows of ``table`` are volume, suction port, discharge port, interlobe and backward leakage areas,
    and the share of the oil that enters in each step.
    """
    n = table.shape[1]
    dt = inputs[STEP] / inputs[SPEED]
    p_suction, p_discharge, t_suction = inputs[P_SUCTION], inputs[P_DISCHARGE], inputs[T_SUCTION]
    oil_volume, oil_heat, droplet = 1 / inputs[OIL_DENSITY], inputs[OIL_HEAT], inputs[DROPLET]
    port_dt, leak_dt = inputs[PORT_COEFFICIENT] * dt, inputs[LEAK_COEFFICIENT] * dt
    # Ranz and Marshall: Nu = 2 + 0.6 Re^(1/2) Pr^(1/3) on the droplets' surface, 6 / (density x diameter) per kg.
    exchange = 6 * oil_volume * _CONDUCTIVITY / droplet**2 * dt
    convection = 0.6 * _PRANDTL_FACTOR * math.sqrt(inputs[SLIP] * droplet / _VISCOSITY)
    pressure, temperature = trace[0], trace[1]
    pressure[:], temperature[:] = p_suction, t_suction
    received, sent = np.zeros((2, n)), np.zeros((2, n))
    t_plenum = t_wall = inputs[T_OIL]
    swept_mass = p_suction * table[0].max() / (R * t_suction)

    for sweep in range(1, MAX_SWEEPS + 1):
        p, t, volume = p_suction, t_suction, table[0, 0]
        mass = first_mass = p * volume / (R * t)
        oil, t_oil = 0.0, inputs[T_OIL]
        mass_in = heat_in = mass_out = heat_out = oil_heat_out = work = change = 0.0
        pushed, pushed_heat = 0.0, 0.0
        for k in range(1, n):
            guess = pressure[k] if sweep > 1 else p
            injected = inputs[OIL_MASS] * table[5, k]
            if injected > 0:
                t_oil = (oil * t_oil + injected * inputs[T_OIL]) / (oil + injected)
                oil += injected
            if oil > 0:
                conductance = exchange * oil * (2 + convection * math.sqrt(mass / volume))
                heat = (t - t_oil) / (1 / conductance + 1 / (mass * CV) + 1 / (oil * oil_heat))
                t_oil += heat / (oil * oil_heat)
            else:
                heat = 0.0
            if table[1, k] > 0:  # the oil-wetted rotors and bore warm the incoming air
                warming = min(inputs[WALL] * volume * dt, mass * CV) * (t_wall - t)
                heat, heat_in = heat - warming, heat_in + warming
            # Oil leaves in step with the shrinking chamber once the port is open and flowing outwards.
            oil_out = 0.0
            if table[2, k] > 0 and oil > 0:
                outflow = min(max((guess - p_discharge) / (1e-3 * p_discharge) + 1, 0.0), 1.0)
                flooded = oil - 0.5 * table[0, k] / oil_volume
                oil_out = max(outflow * oil * (1 - table[0, k] / table[0, k - 1]), flooded, 0.0)
                oil -= oil_out
                oil_heat_out += oil_out * oil_heat * (t_oil - inputs[T_OIL])
            new_volume = max(table[0, k] - oil * oil_volume, 0.01 * table[0, k])
            growth = new_volume - volume

            # The energy balance, as stiffness x new pressure = energy - enthalpy out through the port.
            mass_received = max(received[0, k], -0.5 * mass)
            heat_received = received[1, k] if mass_received == received[0, k] else mass_received * CP * t
            weight = 0.5 if abs(growth) < 0.2 * new_volume else 0.0
            stiffness = new_volume / (KAPPA - 1) + weight * growth
            energy = p * volume / (KAPPA - 1) - (1 - weight) * p * growth - heat + heat_received
            across, behind = max(k - per_turn, 0), max(k - per_pitch, 0)
            g_across = g_behind = 0.0
            t_across = t_behind = t
            if table[3, k] > 0:
                g_across, t_across = _leak(guess, t, pressure[across], temperature[across])
                g_across *= leak_dt * table[3, k]
            if table[4, k] > 0:
                g_behind, t_behind = _leak(guess, t, pressure[behind], temperature[behind])
                g_behind *= leak_dt * table[4, k]
            # However narrow the chamber has become, no more than half its gas leaks in one step.
            leaking = g_across * (guess - pressure[across]) + g_behind * (guess - pressure[behind])
            if leaking > 0.5 * mass:
                g_across, g_behind = g_across * 0.5 * mass / leaking, g_behind * 0.5 * mass / leaking
            stiffness += CP * (g_across * t_across + g_behind * t_behind)
            energy += CP * (g_across * t_across * pressure[across] + g_behind * t_behind * pressure[behind])
            new_p = energy / stiffness

            through = 0.0
            if table[1, k] > 0 or table[2, k] > 0:
                suction = table[1, k] > 0
                p_port = p_suction if suction else p_discharge
                area = port_dt * (table[1, k] if suction else table[2, k])
                if new_p > p_port:
                    t_up = t
                    # Gas and oil pass the port as one fluid, which the oil makes denser.
                    area *= _nozzle(max(guess, p_port), p_port, t) / math.sqrt(1 + oil / mass)
                else:
                    t_up = t_suction if suction else t_plenum
                    area *= _nozzle(p_port, min(guess, p_port), t_up)
                b, excess = area * CP * t_up / stiffness, new_p - p_port
                root = math.copysign(2 * abs(excess) / (b + math.sqrt(b * b + 4 * abs(excess))), excess)
                through, new_p = area * root, p_port + root * abs(root)
                if suction:
                    mass_in -= through
                    heat_in -= through * CP * t_up
                else:
                    mass_out += through
                    heat_out += through * CP * t_up
                    pushed += max(through, 0.0)
                    pushed_heat += max(through, 0.0) * t_up

            to_across, to_behind = (
                g_across * (new_p - pressure[across]),
                g_behind * (new_p - pressure[behind]),
            )
            sent[0, across] += to_across
            sent[1, across] += to_across * CP * t_across
            sent[0, behind] += to_behind
            sent[1, behind] += to_behind * CP * t_behind
            mean_p = weight * new_p + (1 - weight) * p
            work -= mean_p * (table[0, k] - table[0, k - 1])
            oil_heat_out += mean_p * (oil_out - injected) * oil_volume
            mass = max(mass + mass_received - through - to_across - to_behind, 1e-3 * first_mass)
            p, volume = max(new_p, 1e-3 * p_suction), new_volume
            t = min(max(p * volume / (R * mass), 0.3 * t_suction), 10 * t_suction)
            change += abs(p - pressure[k]) * table[0, k]
            pressure[k], temperature[k] = p, t

        received, sent = sent, received
        sent[:] = 0.0
        t_plenum = pushed_heat / pushed if pushed > 0 else t_plenum
        t_wall = (inputs[T_OIL] + t_oil) / 2
        results[DELIVERED], results[WORK], results[SWEEPS] = mass_out, work, sweep
        results[T_GAS_OUT], results[T_OIL_OUT] = t_plenum, t_oil
        results[MASS_RESIDUAL] = abs(mass_in - mass_out) / swept_mass
        results[ENERGY_RESIDUAL] = abs((heat_in + work - heat_out - oil_heat_out) / work)
        if change < TOLERANCE * n * swept_mass * R * t_suction:
            break
