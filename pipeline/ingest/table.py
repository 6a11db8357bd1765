"""What every file reader returns: columns as the file names them, before any meaning is given to them."""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from pipeline.arrays import Array


@dataclass
class Column:
    """``numbers`` is set for a numeric column and ``text`` where the cells' own spelling is kept."""

    name: str
    unit: str = ""
    #: The heading in full, unit included, when the unit was part of it.
    heading: str = ""
    numbers: Array | None = None
    text: pd.Series | None = None
    #: Seconds at which this column was sampled, where it has a time base of its own.
    time: Array | None = None
    group: str = ""
    #: Why the column cannot be trusted as numbers. It is an error only if the column is used.
    problem: str = ""
    ambiguous: bool = False

    def __len__(self) -> int:
        return len(self.numbers if self.numbers is not None else self.text if self.text is not None else ())


@dataclass
class Table:
    """A sheet, or one chunk of a long log: consecutive tables with the same ``part`` continue each other."""

    columns: list[Column]
    #: Each row's number in the file, for messages.
    rows: Array
    part: str = ""
    format: str = ""
    #: Reason -> how many rows were left out for it.
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    #: Estimated rows of the whole part, when this is a chunk of it.
    expected_rows: int = 0
    #: Whether rows are samples of a recording even if no time is given.
    sampled: bool = False
