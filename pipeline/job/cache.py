"""Results kept by the hash of what they depend on. A missing or damaged entry is simply worked out again."""

import io
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from pipeline.correlations.build import Mapper
from pipeline.storage import to_json, write_file

#: Name -> a table, or anything that JSON can hold.
Entry = dict[str, Any]


def _packed(entry: Entry) -> bytes:
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as archive:  # a zip checks each member's CRC when it is read
        for name, value in entry.items():
            if isinstance(value, pd.DataFrame):
                table = pa.Table.from_pandas(value, nthreads=1)
                with (
                    archive.open(f"{name}.arrow", "w") as member,
                    pa.ipc.new_stream(member, table.schema) as stream,
                ):
                    stream.write_table(table)
            else:
                archive.writestr(f"{name}.json", to_json(value))
    return sink.getvalue()


def _unpacked(data: bytes) -> Entry:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {Path(name): archive.read(name) for name in archive.namelist()}
    return {
        name.stem: pa.ipc.deserialize_pandas(content, use_threads=False)
        if name.suffix == ".arrow"
        else json.loads(content)
        for name, content in members.items()
    }


@dataclass
class Cache:
    folder: Path
    used: set[str] = field(default_factory=set)

    def get(self, key: str) -> Entry | None:
        self.used.add(key)
        try:
            return _unpacked((self.folder / key).read_bytes())
        except Exception:  # however the entry is damaged, working it out again mends it
            return None

    def put(self, key: str, entry: Entry) -> Entry:
        """Store an entry, and return it as a later run will read it, so that both runs agree to the byte."""
        data = _packed(entry)
        write_file(self.folder / key, data)
        return _unpacked(data)

    def fill(
        self,
        jobs: Mapping[str, Any],
        work: Callable[[Any], Entry],
        mapper: Mapper = map,
        keep: Callable[[str], bool] = bool,
    ) -> tuple[dict[str, Entry], int]:
        """An entry for each key, and how many were new. New ones are stored if ``keep`` says so of their key."""
        found = {key: entry for key in jobs if (entry := self.get(key)) is not None}
        missing = [key for key in jobs if key not in found]
        for key, entry in zip(missing, mapper(work, [jobs[key] for key in missing]), strict=True):
            found[key] = self.put(key, entry) if keep(key) and not entry.get("error") else entry
        return found, len(missing)

    def prune(self) -> None:
        """Remove what this run did not ask for."""
        for path in self.folder.glob("*"):
            if path.name not in self.used:
                path.unlink(missing_ok=True)
