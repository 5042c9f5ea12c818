"""GraphML, as OSMnx and networkx save it. Attributes of edges play the part of columns."""

import re
from collections.abc import Callable
from xml.parsers import expat

import numpy as np

from labeling.errors import LabelingError
from labeling.graph import columns
from labeling.graph.coordinates import looks_geographic
from labeling.graph.graph import Graph, check_weights
from labeling.readers.choices import Choices
from labeling.readers.direction import with_direction
from labeling.readers.lines import is_number
from labeling.readers.text import TextFile
from labeling.readers.text_columns import Numbers, id_chunk, joined_ids

TAKES = ("weight",)

_AXES = (("lon", "lat"), ("longitude", "latitude"), ("x", "y"))
_NOT_WEIGHTS = ("id", "key", "osmid")


def recognises(file: TextFile) -> bool:
    """Whether the file is XML with a `graphml` element."""
    return file.start.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?graphml\b", file.start))


def read(file: TextFile, choices: Choices) -> Graph:
    """Read the graph in `file`, with coordinates if its nodes have lon and lat, or x and y."""
    document = _Document(file, choices)
    document.parse()
    names = list(document.keys["edge"].values())
    if document.weight is None and not choices.unweighted:
        numeric = [names.index(name) for name in sorted(document.numeric)]
        # This raises an error if there are numeric attributes, since none of them is the weight.
        columns.weight_column(names, numeric, choices.weight, file.name)
    nodes, tails, heads = joined_ids(*([id_chunk(ids)] for ids in document.ids))
    weights = None if document.weight is None else document.weights()
    file.note(f"GraphML, weight {'1' if weights is None else repr(document.weight)}")
    both = np.array(document.two_way, bool)
    directed = bool(document.stated) or not both.all()
    if directed and both.any() and document.stated is not None:
        tails, heads = np.append(tails, heads[both]), np.append(heads, tails[both])
        weights = None if weights is None else np.append(weights, weights[both])
    graph = Graph.from_edges(tails, heads, weights, True, np.concatenate((nodes, tails, heads)))
    stated = None if document.stated is None else directed
    graph = with_direction(file, graph, choices.directed, stated)
    if document.axes is None:
        return graph
    points = np.column_stack([document.numbers("node", axis) for axis in document.axes])
    crs = document.values["graph"].get("crs", [""])[0].lower()
    in_degrees = document.axes != ("x", "y") or bool(re.search("4326|longlat|wgs ?84$|crs84", crs))
    geographic = in_degrees or (not crs and looks_geographic(points))
    how = "in degrees" if geographic else "on a plane"
    file.note(f"coordinates {' and '.join(document.axes)}, {how}")
    return graph.with_coordinates(nodes, points[:, 0], points[:, 1], geographic)


class _Document:
    """Collects the ids, and only the attributes that are needed, while the XML is parsed as a stream.

    For each kind of element (graph, node or edge), `keys[kind]` maps the id of a key to the name of its
    attribute, and `values[kind][name]` lists that attribute's text for every element. `stated` is
    whether edges are directed by default, or None if the file does not say. `two_way` marks the
    undirected edges. If no weight was found, `numeric` has the attributes of edges that hold numbers.
    """

    def __init__(self, file: TextFile, choices: Choices) -> None:
        self.keys: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        self.values: dict[str, dict[str, list[str]]] = {kind: {} for kind in self.keys}
        self.values["graph"]["crs"] = []
        self.ids: tuple[list[str], ...] = [], [], []  # of nodes, tails and heads
        self.two_way: list[bool] = []
        self.numeric: set[str] = set()
        self.stated: bool | None = None
        self.weight: str | None = None
        self.axes: tuple[str, str] | None = None
        self._file, self._choices = file, choices
        self._lines: dict[str, list[int]] = {"graph": [], "node": [], "edge": []}
        self._defaults: dict[str, str] = {}
        self._open: list[str] = []
        self._key = ""
        self._text: list[str] = []
        self._skipped_lines = 0
        self._parser = expat.ParserCreate(namespace_separator=" ")

    def parse(self) -> None:
        """Read the whole file."""
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append
        start = self._file.start
        self._skipped_lines = start.count("\n", 0, len(start) - len(start.lstrip()))
        try:
            for place, fragment in enumerate(self._file.fragments()):
                self._parser.Parse(fragment if place else fragment.lstrip())
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"the XML is truncated or malformed ({expat.ErrorString(error.code)})"
            raise self._file.error(error.lineno + self._skipped_lines, cause) from None
        except KeyError as error:
            raise self._file.error(self._line(), f"the element lacks its {error}") from None

    def numbers(self, kind: str, name: str) -> np.ndarray:
        """Return the attribute `name` of every node or edge as floats, with NaN where it is missing."""
        numbers = Numbers(f"attribute {name!r}", ",", self._error_at(kind))
        if self.values[kind][name]:
            numbers.add(0, self.values[kind][name])
        return numbers.values()

    def weights(self) -> np.ndarray:
        """Return the weight of every edge, and refuse one that is missing or out of range."""
        assert self.weight is not None
        if "" in (texts := self.values["edge"][self.weight]):
            raise self._error_at("edge")(texts.index(""), f"the edge has no {self.weight!r}")
        weights = self.numbers("edge", self.weight)
        check_weights(weights, lambda edge: f"{self._file.name}, line {self._lines['edge'][edge]}")
        return weights

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _error_at(self, kind: str) -> Callable[[int, str], LabelingError]:
        return lambda item, cause: self._file.error(self._lines[kind][item], cause)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        self._text.clear()
        if tag == "data":
            self._key = attributes["key"]
        elif tag in self._lines:
            self._begin(tag, attributes)
        elif tag == "key":
            self._key = attributes.get("attr.name", attributes["id"])
            for kind, keys in self.keys.items():
                if attributes.get("for", "all") in (kind, "all"):
                    keys[attributes["id"]] = self._key
        elif tag == "hyperedge":
            raise self._file.error(self._line(), "a hyperedge is not an edge of a graph")

    def _begin(self, tag: str, attributes: dict[str, str]) -> None:
        """Record the start of a graph, node or edge, and give its attributes their default values."""
        if tag == "node":
            self.ids[0].append(attributes["id"])
        elif tag == "edge":
            self.ids[1].append(attributes["source"])
            self.ids[2].append(attributes["target"])
            directed = attributes.get("directed", str(self.stated).lower())
            self.two_way.append(directed in ("false", "0"))
        elif not self._lines["graph"]:
            default = attributes.get("edgedefault", "")
            self.stated = {"directed": True, "undirected": False}.get(default)
            self._choose_attributes()
        self._open.append(tag)
        self._lines[tag].append(self._line())
        for name, values in self.values[tag].items():
            values.append(self._defaults.get(name, ""))

    def _choose_attributes(self) -> None:
        names = list(self.keys["edge"].values())
        place = columns.weight_column(names, [], self._choices.weight, self._file.name)
        if place is not None and not self._choices.unweighted:
            self.weight = names[place]
            self.values["edge"][self.weight] = []
        self.axes = next((axes for axes in _AXES if {*axes} <= {*self.keys["node"].values()}), None)
        self.values["node"] = {axis: [] for axis in self.axes or ()}

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(" ")[2]
        if tag == "data" and self._open:
            kind, text = self._open[-1], "".join(self._text).strip()
            name = self.keys[kind].get(self._key, "")
            if name in self.values[kind]:
                self.values[kind][name][-1] = text
            elif kind == "edge" and name and not self.weight and name not in _NOT_WEIGHTS:
                self.numeric |= {name} if is_number(text) else set()
        elif tag in self._lines:
            self._open.pop()
        elif tag == "default":
            self._defaults[self._key] = "".join(self._text).strip()
