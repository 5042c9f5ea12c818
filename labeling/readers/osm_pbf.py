"""OpenStreetMap PBF files, through pyosmium."""

import operator
import os
import tempfile
from collections.abc import Iterable
from typing import Any

import numpy as np

from labeling._support.optional import optional
from labeling.errors import LabelingError
from labeling.readers import osm_opl
from labeling.readers.osm_rules import Rules
from labeling.readers.osm_ways import (
    UNPLACED,
    Relation,
    RelationMember,
    Ways,
    is_restriction,
    note_deleted,
    refuse_history,
)
from labeling.readers.text import TextFile

_VERSION = operator.attrgetter("id", "version", "visible")
_MOST_FEATURES = 16  # of the optional ones in a header, of which the format defines five


def recognises(file: TextFile) -> bool:
    """Whether the file starts with the first block of a PBF."""
    return file.magic[4:15] == b"\n\tOSMHeader"


def read_ways(file: TextFile, rules: Rules) -> Ways:
    """Return the ways in `file` that the `rules` let one use."""
    osmium = optional("osmium", "OpenStreetMap")
    with file.plain_path() as path:
        try:
            return _read_ways(osmium, file, osmium.io.File(path, "pbf"), rules)
        except (OSError, RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise LabelingError(f"cannot read {file.name} as OpenStreetMap: {error}") from None


def _read_ways(osmium: Any, file: TextFile, source: Any, rules: Rules) -> Ways:
    def usable_ways(*handlers: Any) -> Ways:
        """Osmium writes the ways out as text, which is many times quicker to read than its objects."""
        with tempfile.TemporaryDirectory() as folder:
            target = osmium.io.File(path := os.path.join(folder, "ways"), osm_opl.FORMAT)
            with (
                osmium.SimpleWriter(target) as writer,
                osmium.io.Reader(source, osmium.osm.WAY) as own,
            ):
                osmium.apply(own, osmium.filter.KeyFilter("highway", "route"), *handlers, writer)
            with open(path, "rb") as lines:
                ways, versions = osm_opl.ways_in(lines, rules)
        refuse_history(file, "way", *versions.T)
        return ways

    # Nodes get a pass of their own, as a file that is not sorted may list them after the ways.
    places = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    places.ignore_errors()
    obstacles = _Obstacles(rules)
    with osmium.io.Reader(source, osmium.osm.NODE) as reader:
        header = reader.header()
        osmium.apply(reader, places, osmium.filter.KeyFilter(*rules.node_keys), obstacles)
    if header.has_multiple_object_versions:
        deleted = _check_versions(file, "node", osmium.FileProcessor(source, osmium.osm.NODE))
        deleted += _check_versions(file, "way", osmium.FileProcessor(source, osmium.osm.WAY))
        note_deleted(file, deleted)
    ways = usable_ways(places)
    table = ways.nodes
    if (unsaved := np.flatnonzero(table[:, 0] < 0)).size:
        every_node = osmium.FileProcessor(source, osmium.osm.NODE)
        table[unsaved, 1:] = _unsaved_places(every_node, table[unsaved])
    features = [header.get(f"pbf_optional_feature_{place}") for place in range(_MOST_FEATURES)]
    if "LocationsOnWays" in features and (unplaced := table[:, 2] == UNPLACED).any():
        # The index has overwritten the places that the ways carry, so they are read again.
        table[unplaced] = usable_ways().nodes[unplaced]
    relations = osmium.FileProcessor(source, osmium.osm.RELATION)
    restrictions = [
        Relation(dict(own.tags), [RelationMember(m.type, m.ref, m.role) for m in own.members])
        for own in relations.with_filter(osmium.filter.KeyFilter("type"))
        if own.visible and is_restriction(own.tags["type"])
    ]
    return ways._replace(
        delays=obstacles.delays, barriers=obstacles.barriers, relations=restrictions
    )


class _Obstacles:
    """A handler for osmium that collects the delays and the barriers at nodes."""

    def __init__(self, rules: Rules) -> None:
        self.delays: dict[int, tuple[float, float]] = {}
        self.barriers: set[int] = set()
        self._rules = rules

    def node(self, node: Any) -> None:
        """Take in a node that has one of the rules' `node_keys`."""
        if any(delays := self._rules.delays_at(tags := dict(node.tags))):
            self.delays[node.id] = delays
        if self._rules.is_barrier(tags):
            self.barriers.add(node.id)


def _check_versions(file: TextFile, kind: str, objects: Iterable[Any]) -> int:
    """Refuse `objects` if one has several versions, and return how many are deleted."""
    ids, versions, visible = np.fromiter(map(_VERSION, objects), np.dtype((np.int64, 3))).T
    refuse_history(file, kind, ids, versions)
    return int(np.count_nonzero(visible == 0))


def _unsaved_places(every_node: Any, wanted: np.ndarray) -> list[tuple[int, int]]:
    """Return x and y for the `wanted` rows, whose ids are negative, by another pass over the nodes.

    An editor gives negative ids to nodes that are not yet uploaded, and osmium's index does not hold
    them.
    """
    places = {node.id: (node.location.x, node.location.y) for node in every_node if node.id < 0}
    return [places.get(node, (x, y)) for node, x, y in wanted.tolist()]
