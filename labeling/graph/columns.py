"""Finds the columns of an edge list that hold its two ends and its weight.

A column is the one that the user names, or else one with a usual name. Where that leaves a doubt, the
error names the option to give. The argument `where` is the name of the table in such errors.
"""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from labeling.errors import LabelingError

ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("node1", "node2"),
    ("origin", "destination"),
    ("tail", "head"),
    ("start", "end"),
    ("init", "term"),
)
_END_PAIRS = [
    (source + suffix, target + suffix)
    for source, target in ENDS
    for suffix in ("", "id", "node", "nodeid")
]
END_NAMES = {name for pair in _END_PAIRS for name in pair}

_WEIGHTS = ("weight", "length", "cost", "distance", "time", "traveltime", "dist", "duration", "w")
_WITH_UNIT = re.compile(r"(.*?)[\s_(\[]+(k?m|mi|ft|s|secs?|mins?|h|met(er|re)s|seconds|minutes)\W*")

_log = logging.getLogger("labeling")


class EdgeColumns(NamedTuple):
    """The indices of the chosen columns. `weight` is None if every edge weighs 1."""

    source: int
    target: int
    weight: int | None

    def described(self, names: Sequence[str]) -> str:
        """Return the choice in words, for the summary of a build."""
        weight = "1" if self.weight is None else f"column {names[self.weight]!r}"
        return (
            f"edges from column {names[self.source]!r} to {names[self.target]!r}, weight {weight}"
        )


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def named(names: Sequence[str], wanted: Any, where: str) -> int:
    """Return the index of the column that the user asks for, by its name or its number from 1."""
    for spelling in (str, plain_name):
        if spelling(str(wanted)) in (spelt := list(map(spelling, names))):
            return spelt.index(spelling(str(wanted)))
    if re.fullmatch(r"[1-9]\d{0,5}", str(wanted)) and int(str(wanted)) <= len(names):
        return int(str(wanted)) - 1
    raise LabelingError(f"{where} has no column {wanted!r}: it has {listed(names)}")


def listed(names: Sequence[str]) -> str:
    """Return `names` as a short, quoted list for a message."""
    return ", ".join(repr(name[:40]) for name in names[:30]) or "none"


def usual_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of the two columns that are named like the ends of an edge, or None.

    The usual pairs, such as `from` and `to`, come first. Otherwise there must be exactly one pair like
    `from_stop` and `to_stop`, or `station1` and `station2`, that is not about coordinates or times.
    """
    plain = list(map(plain_name, names))
    for source, target in _END_PAIRS:
        if source in plain and target in plain:
            return plain.index(source), plain.index(target)
    pairs = {
        (place, plain.index(other))
        for place, name in enumerate(plain)
        for first, second in (*ENDS, ("1", "2"))
        for pattern in (f"^{first}(?=...)", f"(?<=...){first}$")
        if len(first) > 1 or first == "1"
        if (other := re.sub(pattern, second, name)) != name and other in plain
        if not re.search("lat|lon|lng|time|date", name.replace(first, ""))
    }
    return pairs.pop() if len(pairs) == 1 else None


def weight_column(
    names: Sequence[str], numeric: Sequence[int], wanted: Any, where: str
) -> int | None:
    """Return the index of the `wanted` column, or else of the first with a usual name for a weight.

    `numeric` has the indices of the columns of numbers. If there are some and no weight is found, that
    is an error. If there are none, the result may be None.
    """
    if wanted is not None:
        return named(names, wanted, where)
    if (usual := _usual_weight(names)) is None and numeric:
        raise LabelingError(
            f"{where} has the numeric columns {listed([names[place] for place in numeric])}, and none "
            "is recognisably the weight: name it with --weight (weight=), or ask for weights of 1 "
            "with --unweighted (unweighted=True)"
        )
    return usual


def _usual_weight(names: Sequence[str]) -> int | None:
    matches = [_WITH_UNIT.fullmatch(name.casefold()) for name in names]
    plain = [plain_name(match[1] if match else n) for n, match in zip(names, matches, strict=True)]
    return next((plain.index(name) for name in _WEIGHTS if name in plain), None)


def edge_columns(
    names: Sequence[str],
    numeric: Sequence[int],
    wanted: tuple[Any, Any, Any],
    unweighted: bool,
    where: str,
) -> EdgeColumns:
    """Choose the source, target and weight: those `wanted`, or the usual ones in place of None."""
    source, target, weight = (None if one is None else named(names, one, where) for one in wanted)
    if unweighted and weight is not None:
        raise LabelingError("give either --weight (weight=) or --unweighted, not both")
    if source is None or target is None:
        taken = (source, target, _usual_weight(names) if weight is None else weight)
        rest = [place for place in range(len(names)) if place not in taken]
        if usual := usual_ends(names):
            rest = [place for place in usual if place not in (source, target)]
        if len(rest) != [source, target].count(None):
            raise LabelingError(
                f"{where} has the columns {listed(names)}: name the two ends of an edge with "
                "--source and --target (source=, target=)"
            )
        source, target = (rest.pop(0) if end is None else end for end in (source, target))
    if source == target:
        raise LabelingError(f"the source and the target are both column {names[source]!r}")
    if weight is None and not unweighted:
        others = ["" if place in (source, target) else name for place, name in enumerate(names)]
        candidates = [place for place in numeric if place not in (source, target)]
        weight = weight_column(others, candidates, None, where)
    return EdgeColumns(source, target, weight)


def edges_in(
    table: Any, source: Any, target: Any, weight: Any, unweighted: bool
) -> tuple[Any, ...]:
    """Return the columns of tails, heads and weights (or None) of a pandas or Arrow table."""
    if hasattr(table, "column_names"):
        names, values = table.column_names, table.columns
        kinds = [str(column.type) for column in values]
    elif hasattr(table, "iloc") and hasattr(table, "columns"):
        if table.index.nlevels > 1 and usual_ends(list(map(str, table.index.names))):
            table = table.reset_index()  # OSMnx keeps u and v in the index
        names, values = list(map(str, table.columns)), [column for _, column in table.items()]
        kinds = [str(column.dtype) for column in values]
    else:
        raise LabelingError(
            f"from_edges needs tails and heads, or a pandas or Arrow table, not a {type(table).__name__}"
        )
    chosen = edge_columns(
        names, numeric_types(kinds), (source, target, weight), unweighted, "the table"
    )
    _log.info("The table has %s.", chosen.described(names))
    return tuple(None if place is None else values[place] for place in chosen)


def numeric_types(kinds: Sequence[str]) -> list[int]:
    """Return the indices of the numeric types in `kinds`, which names NumPy, pandas or Arrow types."""
    number = re.compile(r"u?int\d|float|double|decimal|halffloat", re.I)
    return [place for place, kind in enumerate(kinds) if number.match(kind)]
