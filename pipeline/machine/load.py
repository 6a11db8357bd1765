"""Finding a machine by name or path, and completing it from its base and the defaults."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.config import Section, read_toml, validate
from pipeline.errors import InputError, did_you_mean
from pipeline.machine.assumptions import assumed_uncertainties
from pipeline.machine.description import FORMAT_VERSION, Machine
from pipeline.machine.family import Family
from pipeline.machine.keys import replaced, value_at
from pipeline.storage import check_version

BUILT_IN = Path(__file__).parent / "builtin"
_DEFAULTS = Path(__file__).parent / "data" / "defaults.toml"
#: Tables that have alternative forms, so a file's own replaces its base's instead of adding to it.
_WHOLE = ("gear", "belt", "motor", "converter", "fan")
_VISCOSITY_KEYS = {"grade", "viscosity_cold", "viscosity_hot", "t_cold", "t_hot", "vogel"}


def _pitch_helix(machine: Machine) -> float:
    pitch_radius = machine.rotors.centre_distance / (1 + machine.female.lobes / machine.male.lobes)
    return math.atan(math.tau * pitch_radius / machine.lead(machine.male))


#: Defaults that scale with the machine: key -> (stand-in that lets the rest be checked, rule).
_SCALED: dict[str, tuple[str, Callable[[Machine], float]]] = {
    "ports.suction_area": ("1 m^2", lambda m: m.gas_area),
    "ports.discharge_area": ("1 m^2", lambda m: m.gas_area),
    "gaps.blow_hole_area": ("0 m^2", lambda m: 0.002 * m.gas_area),
    "bearings.span": ("100 m", lambda m: m.length + 0.6 * m.male.outer_diameter),
    "drag.interlobe_radius": ("1 m", lambda m: 0.15 * m.male.outer_diameter),
    "published.male_gas_area": ("1 m^2", lambda m: m.male.gas_area),
    "published.female_gas_area": ("1 m^2", lambda m: m.female.gas_area),
    "published.helix_angle": ("45 deg", _pitch_helix),
    "published.interlobe_leakage_area": (
        "1 m^2",
        lambda m: m.male.lobes * m.gaps.interlobe * m.rotors.sealing_line,
    ),
}
#: What a profile decides, with stand-ins that let the rest be checked first.
DERIVED_KEYS = {
    "male.gas_area": "1 mm^2", "female.gas_area": "1 mm^2", "male.top_land": "1 mm", "female.top_land": "1 mm",
    "rotors.sealing_line": "1 m", "gaps.blow_hole_area": "0 mm^2",
}  # fmt: skip
_PROFILE_FILES = ("file", "measured_male", "measured_female")


class _FamilyFile(Section):
    format_version: int = FORMAT_VERSION
    name: str
    source: str = ""
    members: list[str]


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def locate(name: str, folder: Path) -> Path:
    """The file of a machine: a path from ``folder``, a file in its ``machines/``, or a built-in name."""
    name = name.strip()
    for path in (folder / name, folder / f"{name}.toml", folder / "machines" / f"{name}.toml"):
        try:
            if path.suffix.lower() == ".toml" and path.is_file():
                return path
        except OSError:  # a name from a data file need not be a legal file name
            break
    if name.lower() in built_in_names():
        return BUILT_IN / f"{name.lower()}.toml"
    raise InputError(
        f"machine '{name}' is neither a .toml file nor built in.{did_you_mean(name.lower(), built_in_names())} "
        f"Built in: {', '.join(built_in_names())}."
    )


def _keys(data: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in data.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def _overlay(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """``own`` on top of ``base``. A key that ``own`` gives is no longer assumed, unless it says so."""
    merged = dict(base)
    for name, value in own.items():
        inherited = base.get(name)
        if name in _WHOLE or not (isinstance(value, dict) and isinstance(inherited, dict)):
            merged[name] = None if value is False and name in _WHOLE else value
            continue
        if name == "oil" and value.keys() & (_VISCOSITY_KEYS - {"viscosity_hot"}):
            inherited = {key: each for key, each in inherited.items() if key not in _VISCOSITY_KEYS}
        merged[name] = {**inherited, **value}
    given = set(_keys(own))
    if given & {"oil.viscosity_cold", "oil.vogel.a"}:
        given |= {"oil.viscosity_cold", "oil.viscosity_hot"}
    if "oil.grade" in given:
        given.add("oil.viscosity_cold")
    kept = {
        key: mark
        for key, mark in base.get("assumed", {}).items()
        if key not in given and not (key.partition(".")[0] in _WHOLE and key.partition(".")[0] in own)
    }
    marks = own.get("assumed", {})
    merged["assumed"] = {**kept, **marks} if isinstance(marks, dict) else marks
    return merged


def _prepare_profile(own: dict[str, Any], path: Path) -> None:
    """Expand ``profile = "rotor-arcs"``, and find a profile's files from the machine file's folder."""
    if "tables" in own:
        raise InputError(f"{path}: tables: is not a known key here. Remove it.")
    if isinstance(own.get("profile"), str):
        own["profile"] = {"file" if "." in own["profile"] else "kind": own["profile"]}
    if isinstance(own.get("profile"), dict):
        if twice := set(_keys(own)) & DERIVED_KEYS.keys():
            raise InputError(f"{path}: {min(twice)} follows from the profile. Remove one or the other.")
        for name in own["profile"].keys() & _PROFILE_FILES:
            own["profile"][name] = str(path.parent / str(own["profile"][name]))


def _resolve(path: Path, chain: tuple[Path, ...], opened: list[Path]) -> dict[str, Any]:
    opened.append(path)
    if path.resolve() in chain:
        raise InputError(f"{path}: extends itself, directly or through another file. Break the loop.")
    own = {"name": path.stem, **read_toml(path)}
    check_version(own.get("format_version", FORMAT_VERSION), FORMAT_VERSION, path)
    if "members" in own:
        if chain:
            raise InputError(f"{path}: is a family, so it can be neither extended nor a member. Name a machine.")
        return own
    _prepare_profile(own, path)
    parent = own.pop("extends", None)
    if parent is None:
        return _overlay(read_toml(_DEFAULTS), own)
    base = locate(str(parent), path.parent)
    if base == path and str(parent).lower() in built_in_names():  # a user's n141.toml refines the built-in one
        base = BUILT_IN / f"{str(parent).lower()}.toml"
    return _overlay(_resolve(base, (*chain, path.resolve()), opened), own)


def _machine(data: dict[str, Any], path: Path, opened: list[Path], *, derive: bool = True) -> Machine:
    rules, stand_ins = {}, dict(DERIVED_KEYS) if data.get("profile") is not None else {}
    for key, (stand_in, rule) in _SCALED.items():
        table, name = key.split(".")
        if isinstance(data.get(table), dict) and name not in data[table] and key not in stand_ins:
            stand_ins[key], rules[key] = stand_in, rule
    for key, stand_in in stand_ins.items():
        table, name = key.split(".")
        if isinstance(data.get(table), dict):
            data[table] = {**data[table], name: stand_in}
    machine = validate(Machine, data, path)
    machine = replaced(machine, {key: rule(machine) for key, rule in rules.items()})
    try:
        if machine.profile and derive:
            from pipeline.machine.from_profile import with_profile  # only a profile needs the rotor libraries

            opened += [Path(file) for name in _PROFILE_FILES if (file := getattr(machine.profile, name))]
            stated = {key: value_at(machine, key) for key in ("ports.suction_area", "ports.discharge_area")}
            machine = replaced(with_profile(machine), stated)
            machine = replaced(machine, {key: rule(machine) for key, rule in rules.items()})
        assumed_uncertainties(machine)
    except InputError as error:
        raise InputError(f"{path}: {str(error).rstrip('.')}.") from None
    return machine


def load_outline(name: str | Path, folder: Path = Path()) -> Machine:
    """A machine before anything is derived from its profile, so that a faulty profile can be looked at."""
    path = locate(str(name), folder)
    data = _resolve(path, (), [])
    if "members" in data:
        raise InputError(f"'{name}' is a family. Name one machine.")
    return _machine(data, path, [], derive=False)


def _load(path: Path, opened: list[Path]) -> Machine | Family:
    data = _resolve(path, (), opened)
    if "members" not in data:
        return _machine(data, path, opened)
    family = validate(_FamilyFile, data, path)
    files = [locate(member, path.parent) for member in family.members]
    members = [_machine(_resolve(file, (path.resolve(),), opened), file, opened) for file in files]
    return Family(family.name, tuple(sorted(members, key=lambda member: member.male.outer_diameter)))


@cache
def _load_built_in(path: Path) -> Machine | Family:
    return _load(path, [])


def load_machine(name: str | Path, folder: Path = Path(), opened: list[Path] | None = None) -> Machine | Family:
    """A built-in machine or family by name, or the user's own from a TOML file.

    The files that a user's machine is built from are added to ``opened``.

    >>> load_machine("n141").male.lobes
    4
    """
    path = locate(str(name), folder)
    return _load_built_in(path) if path.parent == BUILT_IN else _load(path, [] if opened is None else opened)
