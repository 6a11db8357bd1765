"""The chain from the male rotor to the plug: gear, belt, motor, converter and fan."""

import numpy as np

from pipeline.arrays import Array, Flags
from pipeline.physics import electrical, gears
from pipeline.physics.batch import Batch

#: Karma and Soni's mist around a sprayed gear: one volume of oil in 49 of air.
_MIST_OIL_SHARE = 0.02


def input_speed(batch: Batch, male_speed: Array) -> Array:
    return male_speed / batch["gear.ratio"] if batch.first.gear else male_speed


def gear_losses(batch: Batch, speed: Array, power: Array, t_oil: Array) -> tuple[Array, Array, Flags]:
    """Mesh and idle loss, W, while delivering ``power`` to a male rotor that turns at ``speed``."""
    gear, none = batch.first.gear, np.zeros_like(power)
    if gear is None:
        return none, none, {}
    if gear.efficiency is not None:
        return power * (1 / batch["gear.efficiency"] - 1), none, {}

    ratio, module, width, helix = (batch[f"gear.{key}"] for key in ("ratio", "module", "face_width", "helix_angle"))
    teeth = batch["gear.pinion_teeth"], batch["gear.pinion_teeth"] * ratio
    radii = [module * z / (2 * np.cos(helix)) for z in teeth]
    speeds, pitch_speed = (speed, speed / ratio), speed * radii[0]
    density, viscosity = batch["oil.density"], batch.viscosity(t_oil)
    normal = batch["gear.pressure_angle"]
    transverse, base_helix = (
        np.arctan(np.tan(normal) / np.cos(helix)),
        np.arcsin(np.sin(helix) * np.cos(normal)),
    )
    friction = gears.schlenk(
        line_load=np.maximum(power / (pitch_speed * np.cos(transverse) * width), 150e3),
        sum_speed=2 * np.minimum(pitch_speed, 50) * np.sin(transverse),
        radius=radii[0] * np.sin(transverse) * ratio / ((ratio + 1) * np.cos(base_helix)),
        viscosity=viscosity * density,
        roughness=batch["gear.roughness"],
    )
    eps = [gears.contact_ratio(z, helix, normal) for z in teeth]
    lost = friction * gears.ohlendorf(teeth[0], teeth[1], eps[0], eps[1], base_helix)

    flags = {"gear_above_50_m_s": pitch_speed > 50}
    depths = batch["gear.pinion_immersion"], batch["gear.wheel_immersion"]
    if gear.lubrication == "spray":
        idle = gears.jet_power(density * batch["gear.spray_flow"], pitch_speed, batch["gear.spray_speed"])
        mist = _MIST_OIL_SHARE * density + 1.04 * (1 - _MIST_OIL_SHARE)
        idle = idle + sum(gears.lord(w, r, module, width, mist) for w, r in zip(speeds, radii, strict=True))
        flags["gear_module_outside_windage_data"] = (module < 1.25e-3) | (module > 4e-3)
    elif gear.lubrication == "bath":
        housing = batch["gear.mesh_height"], batch["gear.housing_length"]
        idle = gears.splash_torque(pitch_speed, depths[0], depths[1], width, *housing) * speeds[1]
    else:
        idle = none + sum(
            gears.boness(w, r, depth, gears.wetted_area(r, depth, width), viscosity, density)
            for w, r, depth in zip(speeds, radii, depths, strict=True)
        )
        flags["gear_churning_not_laminar"] = speeds[1] * radii[1] * depths[1] / viscosity > 2000
    return power * lost / (1 - lost), idle, flags


def _rating(batch: Batch, part: str, output: Array) -> Array:
    return np.where(np.isnan(batch[f"{part}.rated_power"]), output, batch[f"{part}.rated_power"])


def _efficiency(batch: Batch, part: str, output: Array) -> Array:
    machine = batch.first
    if getattr(machine, part) is None:
        return np.ones_like(output)
    if getattr(machine, part).efficiency is not None:
        return batch[f"{part}.efficiency"]
    rating = _rating(batch, part, output)
    if part == "belt" and machine.belt:
        return electrical.belt_efficiency(output, rating, machine.belt.loss_class)
    if part == "motor" and machine.motor:
        by_class = electrical.motor_rated_efficiency(rating, machine.motor.efficiency_class, machine.motor.poles)
        rated = batch["motor.rated_efficiency"] if machine.motor.rated_efficiency else by_class
        return rated * electrical.motor_part_load(output, rating)
    return electrical.converter_efficiency(output, rating)


def to_the_plug(batch: Batch, shaft_power: Array) -> tuple[dict[str, Array], Flags]:
    """The loss of each part upstream of the input shaft, and the electrical power: NaN without a motor."""
    found, flags, power = {}, {}, np.maximum(shaft_power, 1.0)
    for part in ("belt", "motor", "converter"):
        if part == "motor" and batch.first.motor:
            # Compressor motors are commonly run at a service factor of up to 1.2.
            flags["motor_overloaded"] = power > 1.2 * _rating(batch, part, power)
        found[part] = power * (1 / _efficiency(batch, part, power) - 1)
        power = power + found[part]
    fan = batch.first.fan
    if fan is None:
        found["fan"] = np.zeros_like(power)
    elif fan.flow is not None:
        found["fan"] = batch["fan.flow"] * batch["fan.pressure_rise"] / batch["fan.efficiency"]
    else:
        found["fan"] = batch["fan.power"] if fan.power is not None else batch["fan.share"] * shaft_power
    found["electric_power"] = power + found["fan"] if batch.first.motor else np.full_like(power, np.nan)
    return found, flags
