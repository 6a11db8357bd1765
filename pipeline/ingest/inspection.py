"""How a file is read: its numeric columns, what each is taken for, and a [channels] table to start from."""

import difflib
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.ingest.channels import CHANNELS, candidates, squeeze
from pipeline.ingest.read import naming, read_tables
from pipeline.ingest.recognise import recognise
from pipeline.ingest.rig import Rig
from pipeline.ingest.table import Column, Table
from pipeline.units import parse_unit


def _fits(unit: str, name: str) -> bool:
    try:
        return not unit or bool(parse_unit(unit, *CHANNELS[name].kinds))
    except InputError:
        return False


def _likeness(column: str, name: str) -> float:
    spellings = (name, *CHANNELS[name].aliases.split())
    return max(difflib.SequenceMatcher(None, squeeze(column), squeeze(each)).ratio() for each in spellings)


def _proposal(channels: list[dict[str, Any]]) -> str:
    """Recognised columns as settings; for the rest, the likeliest channel as a comment to confirm."""
    lines, taken = ["[channels]"], {channel["channel"] for channel in channels}
    for channel in {(each["name"], each["unit"]): each for each in channels}.values():
        column, unit = json.dumps(channel["name"], ensure_ascii=False), channel["unit"]
        if channel["channel"]:
            lines.append(f"{channel['channel']} = {{ column = {column} }}")
            continue
        free = [name for name, each in CHANNELS.items() if each.kinds and name not in taken and _fits(unit, name)]
        best = max(free, key=lambda name: _likeness(channel["name"], name), default="")
        if best and (unit or candidates(channel["name"]) or _likeness(channel["name"], best) > 0.6):
            lines.append(
                f"# {best} = {{ column = {column}{'' if unit else ', unit = ' + json.dumps('?')} }}  # a guess"
            )
        else:
            lines.append(f"# ? = {{ column = {column} }}")
    return "\n".join(lines)


def _recognised(table: Table, rig: Rig, notes: list[str]) -> dict[int, str]:
    """Column by column, so that one column's fault does not hide the rest."""
    found: dict[int, str] = {}
    for place, column in enumerate(table.columns):
        try:
            for name in recognise([column], rig, []):
                found[place] = name
        except InputError as error:
            notes.append(str(error))
    if not notes:
        try:
            recognise(table.columns, rig, notes)
        except InputError as error:
            notes.append(str(error))
    return found


def _add(entry: dict[str, Any], column: Column, notes: list[str]) -> None:
    if column.ambiguous:
        raise InputError(f"column '{column.name}': {column.problem}")
    if column.problem:
        notes.append(f"column '{column.name}': {column.problem}")
    known = np.asarray(column.numbers)[np.isfinite(np.asarray(column.numbers))]
    count = entry["count"] + len(known)
    if len(known):
        entry["mean"] = (entry["mean"] or 0.0) * (entry["count"] / count) + float((known / count).sum())
    entry["count"] = count


def inspect_file(path: Path, rig: Rig | None = None) -> dict[str, Any]:
    """``channels`` lists every numeric column, known or not, with its name and unit as in the file."""
    rig = rig or Rig()
    entries: dict[tuple[str, str, str, int], dict[str, Any]] = {}
    notes: list[str] = []
    texts, skipped, formats, seen_parts, known = {}, Counter[str](), [], set(), {}
    with naming(path):
        for table in read_tables(path, rig.file):
            if table.part not in seen_parts or table.sampled:
                own: list[str] = []
                known = _recognised(table, rig, own)
                seen_parts.add(table.part)
                notes += own
            formats.append(table.format)
            notes += table.notes
            skipped += table.skipped
            repeats = Counter[str]()
            for place, column in enumerate(table.columns):
                repeats[column.name] += 1
                if column.numbers is None:
                    texts[column.name] = known.get(place, "")
                elif column.heading or np.isfinite(column.numbers).any():
                    blank = {"name": column.name, "unit": column.unit, "count": 0, "mean": None}
                    blank |= {"channel": known.get(place, ""), "part": column.group or table.part}
                    key = (table.part, column.group, column.name, repeats[column.name])
                    _add(entries.setdefault(key, blank), column, notes)
        if not entries:
            raise InputError("holds no column of numbers. Check that it is the right file")
    channels = list(entries.values())
    return {
        "format_version": 1,
        "format": formats[0],
        "channels": channels,
        "text_columns": [{"name": name, "channel": channel} for name, channel in texts.items()],
        "rows_left_out": dict(skipped),
        "notes": list(dict.fromkeys(notes))[:50],
        "proposal": _proposal(channels),
    }
