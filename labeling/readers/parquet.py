"""Tables in Parquet and GeoParquet, through PyArrow. Only the columns that are needed are read."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.graph.graph import Graph, check_size
from labeling.graph.projections import LONGITUDE_LATITUDE
from labeling.graph.tables.edge_table import SAMPLED_ROWS, ArrayTable, is_untyped
from labeling.graph.weights import none_where
from labeling.readers.choices import Choices
from labeling.readers.direction import graph_in
from labeling.readers.text import TextFile

TAKES = ("weight", "source", "target", "tolerance", "along")

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_GEOARROW = {
    "point": 0,
    "linestring": 1,
    "multipoint": 4,
    "multilinestring": 5,
}  # Shapely's numbers


def recognises(file: TextFile) -> bool:
    """Whether the file starts with Parquet's mark, and then the first field of a header."""
    return file.magic.startswith(b"PAR1\x15")


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the graph in `file`."""
    with opened(file) as table:
        check_size(0, table.size, file.name)
        return graph_in(file, table, choices, None)


@contextlib.contextmanager
def opened(file: TextFile) -> Iterator["ParquetTable"]:
    """Open the file as a table, and turn PyArrow's errors into `LabelingError`."""
    arrow, library = (optional(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    with file.plain_path() as path:
        try:
            with library.ParquetFile(arrow.OSFile(path)) as stored:
                yield ParquetTable(file.name, stored)
        except (OSError, arrow.ArrowException) as error:
            raise LabelingError(f"cannot read {file.name} as Parquet: {error}") from None


class ParquetTable(ArrayTable):
    """An opened Parquet file.

    pandas' index is a column like any other, also where it is a range that is stored in the metadata
    alone. `index` is that column. If it has no name, its name here is empty.
    """

    def __init__(self, name: str, stored: Any) -> None:
        schema, self._stored, self.size = stored.schema_arrow, stored, stored.metadata.num_rows
        names = ["" if _UNNAMED_INDEX.fullmatch(own) else own for own in schema.names]
        kinds = [
            str(kind) if own else "index" for own, kind in zip(names, schema.types, strict=True)
        ]
        self._range, self.index = range(0), None
        match _metadata(schema, b"pandas").get("index_columns"):
            case [str(column)] if column in schema.names:
                self.index = schema.names.index(column)
            case [
                {"kind": "range", "start": int(start), "stop": int(stop), "step": int(step), **rest}
            ]:
                if step and range(start, stop, step)[: self.size + 1].__len__() == self.size:
                    self._range, self.index = range(start, stop, step), len(names)
                    names, kinds = [*names, str(rest.get("name") or "")], [*kinds, "index"]
        super().__init__(name, names, kinds, self._read)
        self._encoding = ""
        geo = _metadata(schema, b"geo")
        if (primary := geo.get("primary_column")) in schema.names:
            about = geo.get("columns", {}).get(primary, {})
            self.geometry, self.is_layer = schema.names.index(primary), True
            self.crs, self._encoding = (
                about.get("crs", LONGITUDE_LATITUDE),
                about.get("encoding", ""),
            )
        elif untyped := [own for own, kind in zip(names, kinds, strict=True) if is_untyped(kind)]:
            for batch in stored.iter_batches(SAMPLED_ROWS, columns=untyped):
                for own, values in zip(batch.schema.names, batch.columns, strict=True):
                    self.inspect(names.index(own), np.array(values.to_pylist(), object))
                break

    def _read(self, place: int) -> Any:
        if place == len(names := self._stored.schema_arrow.names):
            return np.arange(self._range.start, self._range.stop, self._range.step)
        values = self._stored.read([names[place]]).column(0)
        if place == self.geometry and self._encoding in _GEOARROW:
            return _from_geoarrow(values.combine_chunks(), _GEOARROW[self._encoding])
        return values


def _metadata(schema: Any, key: bytes) -> dict[str, Any]:
    """Return the JSON object that a schema keeps under `key`, or an empty one."""
    try:
        found = json.loads((schema.metadata or {}).get(key, b"{}"))
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _from_geoarrow(values: Any, kind: int) -> np.ndarray:
    """Return geometries that are stored as nested lists of coordinates, as Shapely objects."""
    values = getattr(values, "storage", values)
    offsets: list[np.ndarray] = []
    missing = np.asarray(values.is_null())
    while hasattr(values, "offsets"):
        offsets.insert(0, np.asarray(values.offsets))
        values = values.values
    points = np.column_stack([np.asarray(values.field(axis), np.float64) for axis in "xy"])
    shapely = optional("shapely", "GeoParquet")
    return none_where(missing, shapely.from_ragged_array(kind, points, tuple(offsets) or None))
