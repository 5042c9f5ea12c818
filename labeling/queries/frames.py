"""Arguments that arrive as pandas or GeoPandas tables: points, and the values of targets."""

from typing import Any

import numpy as np

from labeling.errors import LabelingError
from labeling.graph import projections
from labeling.graph.columns import listed
from labeling.graph.projections import LONGITUDE_LATITUDE
from labeling.store.geography import Geography


def is_frame(ends: Any) -> bool:
    """Whether `ends` is a DataFrame, a GeoDataFrame or a GeoSeries, and so stands for points."""
    kind = type(ends)
    return hasattr(kind, "iloc") and (hasattr(kind, "geom_type") or hasattr(kind, "columns"))


def points_of(frame: Any, geography: Geography, what: str) -> np.ndarray:
    """Return the points of a table in the file's own system. `what` names the argument."""
    from labeling.graph.tables.edge_table import table_in
    from labeling.readers.points import points_in_arrays

    table = table_in(frame if hasattr(frame, "columns") else frame.to_frame("geometry"))
    table.name, table.is_layer = what, table.geometry is not None
    found = points_in_arrays(table, None)
    if (points := found.places) is None:
        raise LabelingError(
            f"{what} has the columns {listed(table.names)}: give it a geometry, or lon and lat, or x "
            "and y, or pass its column of ids alone"
        )
    if (unknown := np.isnan(points).any(axis=1)).any():
        raise LabelingError(f"{table.where(int(unknown.argmax()))}: the point has no coordinates")
    system = found.crs or (LONGITUDE_LATITUDE if found.in_degrees else None)
    own = geography.system
    if system and own:
        return projections.transformed(points, system, own)
    if found.in_degrees and geography.are_known:
        raise LabelingError(
            f"{what} holds longitudes and latitudes, and the label file's coordinates are on a plane: "
            "give x and y in its units, or build it with crs= or geographic=True"
        )
    return points


def values_of(values: Any, targets: Any, count: int) -> np.ndarray:
    """Return the `values` of `count` targets as float64. They may name columns of the `targets`.

    A missing value counts as 0.
    """
    if values is None:
        return np.ones(count)
    names = [values] if isinstance(values, str) else values if isinstance(values, list) else ()
    if names and all(isinstance(name, str) for name in names):
        if lacking := [name for name in names if name not in getattr(targets, "columns", ())]:
            raise LabelingError(
                f"values names the column {lacking[0]!r}, which the targets do not have"
            )
        values = targets[values]
    try:
        array = np.asarray(values)
        if array.dtype == object and hasattr(values, "to_numpy"):
            array = values.to_numpy(object, na_value=np.nan)
        if array.dtype.kind in "cMm":
            raise TypeError(f"they are {array.dtype}")
        array = np.array(array, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise LabelingError(f"values must be real numbers: {error}") from None
    if array.ndim not in (1, 2) or len(array) != count:
        raise LabelingError(
            f"there are {count:,} targets, and values has the shape {array.shape}: give a "
            "number or a row for each"
        )
    if np.isinf(array).any():
        row = int(np.argwhere(np.isinf(array))[0, 0])
        raise LabelingError(f"values, row {row + 1}: the value is not a finite number")
    return np.nan_to_num(array, copy=False)
