"""Layers of GIS files, through pyogrio: GeoPackage, SpatiaLite, Shapefile, GeoJSON and FlatGeobuf.

GDAL, which pyogrio wraps, has drivers that follow links to other files and hosts. So it is given only
files that are told by their content to be of these kinds.
"""

import contextlib
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

from labeling._support.notices import warn
from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.graph.columns import listed
from labeling.graph.graph import Graph
from labeling.graph.tables.edge_table import ArrayTable
from labeling.readers.choices import Choices
from labeling.readers.direction import graph_in
from labeling.readers.text import TextFile

TAKES = ("weight", "source", "target", "tolerance", "layer", "along")

_MAGIC = {b"SQLite format 3\0": ".gpkg", b"\0\0\x27\x0a": ".shp", b"fgb\x03": ".fgb"}
_GEOJSON = re.compile(r'"type"\s*:\s*"(Feature(Collection)?|(Multi)?(LineString|Point))"')
_LINKED_SYSTEM = re.compile(
    r'"crs"\s*:\s*\{[^{}]{0,200}(\{[^{}]{0,2000}\}[^{}]{0,200})?"type"\s*:\s*"(link|url)', re.I
)
_OVERLAP = 2500  # characters, more than `_LINKED_SYSTEM` can span


def recognises(file: TextFile) -> bool:
    """Whether the file is in one of the GIS formats, or is a zip file of a shapefile or a GeoPackage."""
    return _suffix(file) is not None


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the lines in `file` as a graph."""
    return graph_in(file, layer_of(file, "LineString"), choices, None)


def layer_of(file: TextFile, kind: str) -> ArrayTable:
    """Read the layer that the user names, or else the only one whose geometries are of this `kind`."""
    library = optional("pyogrio", "A GIS file")
    errors = library.errors.DataSourceError, library.errors.DataLayerError, UnicodeError
    with _path_for_gdal(file) as path, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            layer = _chosen(file, library.list_layers(path).tolist(), kind)
            encoding = file.encoding if _suffix(file) in (".shp", ".zip") else None
            about, _, geometries, fields = library.raw.read(
                path, layer, encoding, force_2d=True, datetime_as_string=True
            )
        except errors as error:
            cause = str(error).replace(path, file.name).partition("; It might help")[0]
            raise LabelingError(f"cannot read {file.name}: {cause}") from None
    for remark in dict.fromkeys(str(remark.message) for remark in remarks[:5]):
        file.note(remark.replace(path, file.name))
    if geometries is None:
        raise LabelingError(f"the layer {layer!r} of {file.name} has no geometries")
    values = [*fields, geometries]
    kinds = [str(column.dtype) for column in values]
    table = ArrayTable(file.name, [*about["fields"], "geometry"], kinds, values.__getitem__)
    table.geometry, table.crs, table.is_layer = len(fields), about["crs"], True
    return table


def _suffix(file: TextFile) -> str | None:
    """Return the file name's ending by which GDAL knows the format of `file`, or None."""
    for magic, suffix in _MAGIC.items():
        if file.magic.startswith(magic):
            is_spatialite = suffix == ".gpkg" and file.magic[68:70] != b"GP"
            return ".sqlite" if is_spatialite else suffix
    if any(name.lower().endswith((".shp", ".gpkg")) for name in file.zipped_names):
        return ".zip"
    is_json = not file.is_binary and file.start.lstrip("\x1e \t\n").startswith("{")
    return ".json" if is_json and _GEOJSON.search(file.start) else None


@contextlib.contextmanager
def _path_for_gdal(file: TextFile) -> Iterator[str]:
    """Give a path at which GDAL finds the file, uncompressed and with the usual ending."""
    suffix = _suffix(file)
    with tempfile.TemporaryDirectory() as folder:
        copy = os.path.join(folder, f"layer{suffix}")
        if suffix == ".json":
            _write_json(file, copy)
            yield copy
        elif suffix == ".zip":
            yield _unzipped(file, folder)
        else:
            with file.plain_path() as path:
                if suffix == ".shp":
                    _check_companions(file, path)
                # pyogrio takes `!` to divide an archive from a file in it.
                if not path.lower().endswith(str(suffix)) or "!" in path:
                    stem = os.path.splitext(path)[0]
                    for beside in (".shx", ".dbf", ".prj", ".cpg") if suffix == ".shp" else ():
                        if os.path.isfile(stem + beside):
                            shutil.copyfile(stem + beside, os.path.join(folder, f"layer{beside}"))
                    path = shutil.copyfile(path, copy)
                yield path


def _check_companions(file: TextFile, path: str) -> None:
    """Refuse a shapefile that lacks its index, and warn if it lacks its columns."""
    stem = os.path.splitext(path)[0]
    has_index, has_columns = (
        os.path.isfile(stem + ending) or os.path.isfile(stem + ending.upper())
        for ending in (".shx", ".dbf")
    )
    if not has_index:
        raise LabelingError(
            f"{file.name} has no .shx file beside it: a shapefile needs its .shx, .dbf and .prj files "
            "in the same folder, or all of them in one zip file"
        )
    if not has_columns:
        warn(f"{file.name} has no .dbf file beside it, so columns such as oneway are missing")


def _write_json(file: TextFile, path: str) -> None:
    """Copy GeoJSON as UTF-8, and refuse a coordinate system that GDAL would fetch from a URL."""
    before = ""
    with open(path, "w", encoding="utf-8") as copy:
        for fragment in file.fragments():
            if _LINKED_SYSTEM.search(before + fragment):
                raise LabelingError(
                    f'{file.name} gives its "crs" as a link, which is not followed: remove that member, '
                    "and name the system with --crs (crs=)"
                )
            copy.write(fragment)
            before = fragment[-_OVERLAP:]


def _unzipped(file: TextFile, folder: str) -> str:
    """Unpack the shapefiles or the GeoPackage of a zip file into `folder`, and return its path."""
    package = None
    with file.zipped() as archive:
        for name in file.zipped_names:
            base = os.path.basename(name)
            if re.fullmatch(r"[^.!][^!]*\.(shp|shx|dbf|prj|cpg|gpkg)", base, re.I):
                with archive.open(name) as packed, open(os.path.join(folder, base), "wb") as copy:
                    shutil.copyfileobj(packed, copy)
                if base.lower().endswith((".shp", ".gpkg")) and not recognises(TextFile(copy.name)):
                    raise LabelingError(f"{name} in {file.name} is not what its name says")
                package = copy.name if base.lower().endswith(".gpkg") else package
    return package or folder


def _chosen(file: TextFile, layers: list[Any], kind: str) -> str:
    """Return the name of the layer to read, from pairs of a name and a type of geometry."""
    names = [name for name, _ in layers]
    if file.layer is not None:
        if file.layer not in names:
            raise LabelingError(f"{file.name} has no layer {file.layer!r}: it has {listed(names)}")
        return file.layer
    fitting = [name for name, own in layers if kind in (own or "")]
    fitting = fitting or [name for name, own in layers if own == "Unknown"] or names
    if len(fitting) != 1:
        remedy = "name one with --layer (layer=)" if kind != "Point" else "name one as FILE:LAYER"
        raise LabelingError(f"{file.name} has the layers {listed(fitting)}: {remedy}")
    if len(names) > 1:
        file.note(f"layer {fitting[0]!r}")
    return str(fitting[0])
