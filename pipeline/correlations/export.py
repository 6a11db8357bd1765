"""A correlation in each exported format. Every one carries the same statement about itself."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.correlations.correlation import Correlation
from pipeline.correlations.polynomial import LOSSES
from pipeline.correlations.source_code import (
    DEFAULT_NAME,
    LANGUAGES,
    comment_lines,
    is_identifier,
    source_code,
)
from pipeline.correlations.statement import statement
from pipeline.errors import InputError
from pipeline.storage import to_json
from pipeline.tables import add_sheet, new_workbook, to_csv


def _noted(correlation: Correlation) -> pd.DataFrame:
    """The coefficients with the statement in a last column, so that any CSV reader still reads the table."""
    table, notes = (
        correlation.table(),
        [f"{heading}: {text}" for heading, text in statement(correlation).items()],
    )
    last = len(table) - 1
    notes = [*notes[:last], " | ".join(notes[last:]), *[""] * (last - len(notes))]
    return table.assign(note=[" ".join(note.split()) for note in notes])


def as_json(correlation: Correlation) -> str:
    return to_json(
        {
            "format_version": correlation.format_version,
            "statement": statement(correlation),
            **correlation.model_dump(),
        }
    )


def _fixed_width(correlation: Correlation) -> str:
    lines = [f"# {line}" for line in comment_lines(correlation, 98)]
    lines.append("# Rows, after the lines that start with #: (A4,A12,3E26.16)")
    lines.append(f"#{'':3}{'term':<12}" + "".join(f"{loss:>26}" for loss in LOSSES))
    for number, (term, values) in enumerate(zip(correlation.terms, correlation.matrix, strict=True), 1):
        lines.append(f"a{number:<3}{term:<12}" + "".join(f"{value:26.16E}" for value in values))
    return "\n".join(lines) + "\n"


def _calculator(book: Any, correlation: Correlation) -> None:
    """A sheet of live formulas on the ``coefficients`` sheet.

    Their values are stored too, for viewers that do not calculate.
    """
    sheet = book.add_worksheet("calculator")
    bold, entry = (book.add_format(style) for style in ({"bold": True}, {"bg_color": "#FFF2CC", "border": 1}))
    low, high = correlation.bounds()
    point = np.round((low + high) / 2, 3)
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, 3, 18)
    sheet.write_string("A1", statement(correlation)["Gas power"], bold)
    sheet.write_row("A3", ["Input", "Value", "Lowest", "Highest"], bold)
    for row, label in enumerate(("x, tip speed (m/s)", "y, male diameter (mm)", "z, pressure ratio")):
        sheet.write_row(3 + row, 0, [label, None, low[row], high[row]])
        sheet.write_number(3 + row, 1, point[row], entry)
    losses, last = correlation.losses(point[None])[0], len(correlation.terms) + 1
    sheet.write_row("A8", ["Result", "Value"], bold)
    for row, (loss, letter, value) in enumerate(zip(LOSSES, "CDE", losses, strict=True), 8):
        sheet.write_string(row, 0, f"{loss} (kW)")
        sheet.write_formula(row, 1, f"=SUMPRODUCT(coefficients!{letter}2:{letter}{last},B16:B{last + 14})", None, value)
    sheet.write_string("A12", "total (kW)", bold)
    sheet.write_formula("B12", "=SUM(B9:B11)", bold, losses.sum())
    sheet.write_string("A13", "envelope")
    inside = ",".join(f"B{row}>=C{row},B{row}<=D{row}" for row in (4, 5, 6))
    sheet.write_formula("B13", f'=IF(AND({inside}),"inside","OUTSIDE THE ENVELOPE")', bold, "inside")
    sheet.write_row("A15", ["Term", "Value"], bold)
    for row, (term, powers) in enumerate(zip(correlation.terms, correlation.powers, strict=True), 15):
        sheet.write_string(row, 0, term)
        formula = term.replace("x", "$B$4").replace("y", "$B$5").replace("z", "$B$6")
        sheet.write_formula(row, 1, f"={formula}", None, np.prod(point**powers))


def _workbook(correlation: Correlation, *, live: bool) -> bytes:
    sink = io.BytesIO()
    with new_workbook(sink) as book:
        if live:
            if not correlation.envelope:
                raise InputError(
                    "these coefficients have no envelope for the sheet to check. Export from correlations.json."
                )
            _calculator(book, correlation)
        sheet = add_sheet(book, "coefficients", _noted(correlation))
        sheet.set_column(2, 4, 24, book.add_format({"num_format": "0.00000000000000E+00"}))
        sheet.set_column(5, 5, 120)
    return sink.getvalue()


_TABLES: dict[str, Callable[[Correlation], str | bytes]] = {
    "csv": lambda correlation: to_csv(_noted(correlation)),
    "json": as_json,
    "xlsx": lambda correlation: _workbook(correlation, live=False),
    "worksheet": lambda correlation: _workbook(correlation, live=True),
    "table": _fixed_width,
}
FORMATS = (*_TABLES, *LANGUAGES)
_OTHER_NAMES = {
    "octave": "matlab",
    "txt": "table",
    "for": "fortran77",
    "f77": "fortran77",
    "fortran-fixed": "fortran77",
    "fortran-free": "fortran",
}
_OTHER_NAMES |= {ending: language for language, ending in LANGUAGES.items()}


def choose_format(name: str | None, path: Path | None) -> str:
    """The named format, or else the one that the file's ending implies."""
    wanted = (name or (path.suffix[1:] if path else "csv")).lower()
    wanted = _OTHER_NAMES.get(wanted, wanted)
    if wanted not in FORMATS:
        raise InputError(f"'{wanted}' is not an export format. Give --format as one of: {', '.join(FORMATS)}.")
    return wanted


def export(correlation: Correlation, form: str, function: str | None = None, path: Path | None = None) -> str | bytes:
    """The content of an export. MATLAB and Modelica find a function by its file, so theirs is named after ``path``."""
    if form in _TABLES:
        return _TABLES[form](correlation)
    by_file = path.stem if path and form in ("matlab", "modelica") and is_identifier(path.stem) else DEFAULT_NAME
    return source_code(correlation, form, function or by_file)


def model_files(correlation: Correlation) -> dict[str, str]:
    """What a run or a fit stores: the bare table, and the whole description."""
    return {"coefficients.csv": to_csv(correlation.table()), "correlations.json": as_json(correlation)}
