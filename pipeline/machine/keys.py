"""Reading and replacing a machine's values by dotted key, such as ``gaps.radial``."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel

from pipeline.config import In
from pipeline.errors import InputError, did_you_mean

M = TypeVar("M", bound=BaseModel)


def leaves(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key below a section, with its value."""
    for name, value in section:
        if isinstance(value, BaseModel):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def value_at(section: BaseModel, key: str) -> Any:
    value: Any = section
    for name in key.split("."):
        if not isinstance(value, BaseModel) or name not in type(value).model_fields:
            hint = did_you_mean(key, [known for known, _ in leaves(section)])
            raise InputError(f"'{key}' is not a key of this machine.{hint}")
        value = getattr(value, name)
    return value


def quantity_at(section: BaseModel, key: str) -> In:
    """The kind of quantity at a key; ``ratio`` for anything without a unit."""
    value_at(section, key)
    parent, _, name = key.rpartition(".")
    field = type(value_at(section, parent) if parent else section).model_fields[name]
    marks = [*field.metadata, *(mark for option in get_args(field.annotation) for mark in get_args(option))]
    return next((mark for mark in marks if isinstance(mark, In)), In("ratio"))


def replaced(section: M, changes: Mapping[str, Any]) -> M:
    """A copy with the given keys set, in SI. It is quick because it checks nothing."""
    own: dict[str, Any] = {}
    below: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        name, _, rest = key.partition(".")
        if rest:
            below.setdefault(name, {})[rest] = value
        else:
            own[name] = value
    for name, inner in below.items():
        own[name] = replaced(getattr(section, name), inner)
    return section.model_copy(update=own)
