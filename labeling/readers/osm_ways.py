"""The usable ways of an OpenStreetMap file, in the form that both of its encodings are read into."""

from typing import NamedTuple

import numpy as np

from labeling.errors import LabelingError
from labeling.readers.text import TextFile

STEPS_A_DEGREE = 1e7
UNPLACED = 2**31 - 1  # osmium's x and y for a node whose place is not known


class RelationMember(NamedTuple):
    """A member of a relation. Its `kind` is the first letter of node, way or relation."""

    kind: str
    ref: int
    role: str


class Relation(NamedTuple):
    """A relation whose type is a restriction."""

    tags: dict[str, str]
    members: list[RelationMember]


def is_restriction(kind: str) -> bool:
    """Whether a relation of this type restricts turns."""
    return kind == "restriction" or kind.startswith("restriction:")


class Ways(NamedTuple):
    """The ways that a profile may use. Coordinates are whole steps, or `UNPLACED`."""

    nodes: np.ndarray  # int64 rows of id, x and y, way after way
    sizes: np.ndarray  # the number of nodes of each way
    passages: np.ndarray  # for each way, a row with the fields of its `Passage`
    ids: np.ndarray  # of the ways
    delays: dict[int, tuple[float, float]]  # by a node's id: seconds along its way, and against it
    barriers: set[int]  # the ids of the nodes that may not be passed
    relations: list[Relation]


def refuse_history(file: TextFile, kind: str, ids: np.ndarray, versions: np.ndarray) -> None:
    """Refuse a file in which a node or a way has two versions. Version 0 stands for none given."""
    ids, versions = ids[versions > 0], versions[versions > 0]
    order = np.argsort(ids, kind="stable")
    ids, versions = ids[order], versions[order]
    if (twice := (ids[1:] == ids[:-1]) & (versions[1:] != versions[:-1])).any():
        raise LabelingError(
            f"{file.name} is a history file, with several versions of {kind} {ids[twice.argmax()]}: "
            "take the map of one moment from it with `osmium time-filter`"
        )


def note_deleted(file: TextFile, count: int) -> None:
    """Say how many objects were left out because the file marks them as deleted."""
    if count:
        file.note(f"{count:,} nodes or ways are marked as deleted, and are left out")
