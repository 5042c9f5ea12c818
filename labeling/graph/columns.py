"""Which columns of an edge list are its ends and its weight. What cannot be told is an error."""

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
    """Places among the columns."""

    source: int
    target: int
    weight: int | None

    def described(self, names: Sequence[str]) -> str:
        """For the summary of a build."""
        weight = "1" if self.weight is None else f"column {names[self.weight]!r}"
        return (
            f"edges from column {names[self.source]!r} to {names[self.target]!r}, weight {weight}"
        )


def plain_name(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def named(names: Sequence[str], wanted: Any, where: str) -> int:
    """The place of the column that the user asks for, by its name or by its number from 1."""
    for spelling in (str, plain_name):
        if spelling(str(wanted)) in (spelt := list(map(spelling, names))):
            return spelt.index(spelling(str(wanted)))
    if re.fullmatch(r"[1-9]\d{0,5}", str(wanted)) and int(str(wanted)) <= len(names):
        return int(str(wanted)) - 1
    raise LabelingError(f"{where} has no column {wanted!r}: it has {listed(names)}")


def listed(names: Sequence[str]) -> str:
    """Names for a message."""
    return ", ".join(repr(name[:40]) for name in names[:30]) or "none"


def usual_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns named like the two ends: `from` and `to`, say, or `from_stop` and `to_stop`."""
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
    """The weight among `names`. There is none only if no column is `numeric`."""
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
    """The `wanted` source, target and weight, and the usual ones for those that are None."""
    source, target, weight = (None if one is None else named(names, one, where) for one in wanted)
    if unweighted and weight is not None:
        raise LabelingError("give either --weight (weight=) or --unweighted, not both")
    if source is None or target is None:
        taken = (source, target, _usual_weight(names) if weight is None else weight)
        rest = [place for place in range(len(names)) if place not in taken]
        if usual := usual_ends(names):
            rest = [place for place in usual if place not in (source, target)]
        if len(rest) != (source is None) + (target is None):
            raise LabelingError(
                f"{where} has the columns {listed(names)}: name the two ends of an edge with "
                "--source and --target (source=, target=)"
            )
        source, target = (rest.pop(0) if end is None else end for end in (source, target))
    if source == target:
        raise LabelingError(f"the source and the target are both column {names[source]!r}")
    if weight is None and not unweighted:
        others = ["" if place in (source, target) else name for place, name in enumerate(names)]
        weight = weight_column(
            others, [p for p in numeric if p not in (source, target)], None, where
        )
    return EdgeColumns(source, target, weight)


def edges_in(
    table: Any, source: Any, target: Any, weight: Any, unweighted: bool
) -> tuple[Any, ...]:
    """The tails, heads and weights in a pandas or Arrow table."""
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
    """The places of the numbers among the names of NumPy, pandas or Arrow types."""
    number = re.compile(r"u?int\d|float|double|decimal|halffloat", re.I)
    return [place for place, kind in enumerate(kinds) if number.match(kind)]
