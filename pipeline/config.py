"""TOML files to validated sections, with quantities in SI and one plain message for a mistake."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import CoreSchema, core_schema

from pipeline.encoding import decode, detect_encoding, is_guessed
from pipeline.errors import InputError, did_you_mean
from pipeline.units import parse_quantity

MAX_TOML_BYTES = 1_000_000


class Section(BaseModel):
    """A table of a TOML file. Unknown keys are refused, since a misspelt one would be ignored silently."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class In:
    """Marks a float field as a quantity: text with a unit in files, or a number in SI from Python."""

    kind: str
    difference: bool = False

    def _read(self, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool):
            raise ValueError("needs a number, not true or false")
        if isinstance(value, str) or (info.context == "file" and isinstance(value, int | float)):
            return parse_quantity(str(value), self.kind, difference=self.difference)
        return value

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_before_validator_function(self._read, handler(source))


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


#: For keywords, which read the same in any letter case.
Keyword = BeforeValidator(_word)
_POSITIVE = Field(gt=0)
Length = Annotated[float, _POSITIVE, In("length")]
Gap = Annotated[float, Field(ge=0), In("length")]
Area = Annotated[float, _POSITIVE, In("area")]
Angle = Annotated[float, Field(ge=0), In("angle")]
Force = Annotated[float, _POSITIVE, In("force")]
Power = Annotated[float, _POSITIVE, In("power")]
Pressure = Annotated[float, _POSITIVE, In("pressure")]
Temperature = Annotated[float, _POSITIVE, In("temperature")]
Velocity = Annotated[float, _POSITIVE, In("velocity")]
Rotation = Annotated[float, _POSITIVE, In("rotation")]
VolumeFlow = Annotated[float, _POSITIVE, In("volume_flow")]
Viscosity = Annotated[float, _POSITIVE, In("viscosity")]
Density = Annotated[float, _POSITIVE, In("density")]
SpecificHeat = Annotated[float, _POSITIVE, In("specific_heat")]
Duration = Annotated[float, Field(ge=0), In("time")]
Ratio = Annotated[float, _POSITIVE, In("ratio")]
Fraction = Annotated[float, Field(ge=0, le=1), In("fraction")]
Efficiency = Annotated[float, Field(gt=0, le=1), In("fraction")]

S = TypeVar("S", bound=BaseModel)


def read_bytes(path: Path, limit: int) -> bytes:
    """A small file's content, or an input error that says why not."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > limit:
        raise InputError(f"{path}: is larger than {limit / 1e6:g} MB, too large for this kind of file.")
    return data


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any usual encoding."""
    data = read_bytes(path, MAX_TOML_BYTES)
    if is_guessed(detect_encoding(data)):
        raise InputError(f"{path}: is in a legacy code page that cannot be told for sure. Save it as UTF-8.")
    text = decode(data).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        remedy = 'Write each setting once, as key = "value".'
        if re.search("[“”‘’„]", line):
            remedy = 'Replace the curly quotes with straight ones (").'
        elif "\\" in line:
            remedy = "Write paths with forward slashes."
        raise InputError(f"{path}: is not valid TOML: {error}. {remedy}") from None


def _key_names(schema: Any) -> set[str]:
    tables = [schema, *schema.get("$defs", {}).values()]
    return {name for table in tables for name in table.get("properties", {})}


def validate(model: type[S], data: Any, source: object, *, from_file: bool = True) -> S:
    """Build ``model`` from parsed data; ``source`` names the file in the message."""
    try:
        return model.model_validate(data, context="file" if from_file else None)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling is the more useful to name.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ".".join(str(part) for part in error["loc"])
        if error["type"] == "extra_forbidden":
            hint = did_you_mean(str(error["loc"][-1]).lower(), sorted(_key_names(model.model_json_schema())))
            cause = f"is not a known key here.{hint or ' Remove it or correct its spelling.'}"
        elif error["type"] == "missing":
            cause = "is missing. Add it."
        elif error["type"] == "value_error":
            cause = error["msg"].removeprefix("Value error, ").rstrip(".") + "."
        else:
            cause = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r:.60}."
        raise InputError(f"{source}: {key}: {cause}" if key else f"{source}: {cause}") from None
