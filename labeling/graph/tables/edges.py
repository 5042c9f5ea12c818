"""Turns the links of a table into edges, with their weights and in the directions that are open."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from labeling.errors import LabelingError
from labeling.graph import columns
from labeling.graph.graph import Graph
from labeling.graph.making import assembled
from labeling.graph.tables import one_way
from labeling.graph.tables.edge_table import Cells, EdgeTable
from labeling.graph.tables.links import Links, columns_of_links, links_of
from labeling.graph.tables.one_way import BACKWARD, BOTH, CLOSED, FORWARD
from labeling.graph.tables.plan import Asked, Plan, end_columns, plan_for
from labeling.graph.tables.weight_columns import WeightColumns
from labeling.graph.vertex_map import Edges
from labeling.graph.weights import Along, Quantity, as_weights, check_weights, checked_along

_Cells = dict[int, np.ndarray]


class Tabulated(NamedTuple):
    """The graph of a table.

    If neither the user nor the table gives the direction, `is_decided` is False and the graph has one
    directed edge for each row. `doubt` then says why a column of directions was of no use, if there is
    one.
    """

    graph: Graph
    is_decided: bool
    doubt: str = ""


def graph_of(rows: EdgeTable, asked: Asked) -> Tabulated:
    """Read the graph in a table, and log what was chosen."""
    wanted = columns_of_links(rows, asked)
    if rows.geometry is None:  # the plan is known already, so a file of text is read only once
        wanted = _columns_of(plan_for(rows, asked, end_columns(rows, asked) or (), False)) | wanted
    cells = rows.read(wanted)
    links = links_of(rows, asked, cells)
    plan = plan_for(rows, asked, links.columns, links.drawn is not None)
    if unread := {p: how for p, how in _columns_of(plan).items() if wanted.get(p) is not how}:
        cells = cells | rows.read(unread)
    if links.row is not None and (
        unused := len(next(iter(cells.values()))) - np.unique(links.row).size
    ):
        rows.note(f"{unused:,} rows have no line, and are left out")
    _note_columns(rows, plan, links)
    weights = _weights(rows, plan, links, cells)
    ways, doubt = _ways(rows, plan, links, cells, asked.directed)
    along = None if asked.along is None else _along(rows, asked, links, cells)
    if ways is None:
        directed = asked.directed is not False
        weight = _one_weight(plan, weights, directed)
        graph = _graph(rows, links, np.arange(weight.size), weight, directed, along)
    else:
        graph = _in_directions(rows, links, ways, weights, along)
    graph = replace(graph, quantity=_quantity(rows, plan, links))
    return Tabulated(graph, ways is not None, doubt)


def _columns_of(plan: Plan) -> dict[int, Cells]:
    wanted = {} if plan.direction is None else {plan.direction: Cells.AS_GIVEN}
    for pair in filter(None, (plan.signs, plan.weights)):
        how = Cells.NUMBERS if pair.backward is None else Cells.NUMBERS_OR_NAN
        wanted |= dict.fromkeys(pair.places, how)
    return wanted


def _note_columns(rows: EdgeTable, plan: Plan, links: Links) -> None:
    names, weight = rows.names, "1"
    if plan.weights:
        weight = f"column {names[plan.weights.forward]!r}"
    elif plan.by_length and links.drawn:
        weight = f"the lines' lengths, {links.drawn.lines.measured}"
        if (other := columns.usual_weight(names)) is not None:
            weight += f"; --weight (weight=) would take a column such as {names[other]!r}"
    if links.columns:
        source, target = (names[place] for place in links.columns)
        rows.note(f"edges from column {source!r} to {target!r}, weight {weight}")
    else:
        rows.note(f"weight {weight}")


def _quantity(rows: EdgeTable, plan: Plan, links: Links) -> Quantity:
    if plan.weights:
        quantity = columns.quantity_named(plan.weights.name, rows.names)
        return quantity._replace(unit=rows.unit_of(plan.weights.forward) or quantity.unit)
    return (
        Quantity("length", links.drawn.lines.unit) if plan.by_length and links.drawn else Quantity()
    )


def _by_link(links: Links, values: np.ndarray) -> np.ndarray:
    return values if links.row is None else values[links.row]


def _weights(
    rows: EdgeTable, plan: Plan, links: Links, cells: _Cells
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight of each link forwards and backwards. Both are one array if they must be equal.

    The weight of a row that has several lines is shared among them by their lengths.
    """
    if plan.weights is None:
        weight = links.drawn.length if plan.by_length and links.drawn else np.ones(links.tail.size)
        if np.isnan(weight).any():
            where = rows.where(int(np.isnan(weight).argmax()))
            raise LabelingError(
                f"{where}: it has no line to measure: name a column with --weight (weight=)"
            )
        return weight, weight
    both = [_by_link(links, cells[place]) for place in plan.weights.places]
    if links.row is not None and links.drawn and not np.diff(links.row).all():
        length = np.maximum(links.drawn.length, 1e-9)
        both = [weight * (length / np.bincount(links.row, length)[links.row]) for weight in both]
    return both[0], both[-1]


def _along(rows: EdgeTable, asked: Asked, links: Links, cells: _Cells) -> Along:
    """Return the second quantity, with a row for each direction and a column for each link."""
    if hasattr(asked.along, "__iter__") and not isinstance(asked.along, str):
        (values, unit), count = as_weights(asked.along, "along"), len(next(iter(cells.values())))
        if values.shape != (count,):
            raise LabelingError(f"there are {count:,} rows, but along has the shape {values.shape}")
        plan = Plan(WeightColumns("", 0), False, None, None)
        return Along(np.array(_weights(rows, plan, links, {0: values})), Quantity("", unit))
    asked = asked._replace(weight=asked.along, unweighted=False)
    plan = plan_for(rows, asked, links.columns, links.drawn is not None)
    own = (
        rows.read(dict.fromkeys(plan.weights.places, Cells.NUMBERS_OR_NAN)) if plan.weights else {}
    )
    return Along(np.array(_weights(rows, plan, links, own)), _quantity(rows, plan, links))


def _ways(
    rows: EdgeTable, plan: Plan, links: Links, cells: _Cells, directed: bool | None
) -> tuple[np.ndarray | None, str]:
    """Return the directions of each link, or None and any doubt if the table does not give them."""
    pair = plan.signs or (plan.weights if plan.weights and plan.weights.signed else None)
    telling = [
        own.backward for own in (plan.signs, plan.weights) if own and own.backward is not None
    ]
    named = [rows.names[place] for place in (*telling, plan.direction) if place is not None]
    if directed is not None:
        if named:
            flag = "--directed" if directed else "--undirected"
            rows.note(
                f"ignored the column {columns.listed(named)}, as {flag} (directed={directed}) was given"
            )
        return None, ""
    ways, doubt = None, ""
    if plan.direction is not None and pair is None:
        ways, doubt = one_way.ways_in(rows, plan.direction, cells[plan.direction])
    elif plan.direction is not None:
        rows.note(f"ignored the column {named.pop()!r}, as the costs give the directions")
    pair = pair or (plan.weights if telling and ways is None and not doubt else None)
    if pair is not None:
        there, back = (cells[p] >= 0 if pair.signed else ~np.isnan(cells[p]) for p in pair.places)
        ways = np.where(there, FORWARD, CLOSED) | np.where(back, BACKWARD, CLOSED)
    if ways is not None:
        ways = _by_link(links, ways)
    elif (rows.is_layer or not links.columns) and not doubt:
        ways = np.full(links.tail.size, BOTH)
    else:
        return None, doubt
    source = f"the column {columns.listed(named)}" if named else ""
    is_about_streets = not named or "way" in columns.plain_name(named[-1])
    if is_about_streets and not telling:
        lacking = one_way.lacking_a_way_back(links.tail, links.head, ways == BOTH)
        if lacking is not None:
            but = f" (but for {lacking:,} rows, which stay as they are)" if lacking else ""
            rows.note(f"directed: two-way streets are already listed in both directions{but}")
            return np.where(ways == BOTH, FORWARD, ways), ""
    elif not telling and one_way.only_names_the_rows(links.tail, links.head, ways):
        rows.note(f"directed: each backward row of {source} is already the way back of another")
        return np.full_like(ways, FORWARD), ""
    if not source:
        rows.note(
            "undirected, as no column gives a direction: --directed follows the lines as drawn"
        )
    else:
        counts = np.bincount(ways, minlength=4)
        one = counts[FORWARD] + counts[BACKWARD]
        rows.note(f"directions from {source}: {counts[BOTH]:,} two-way, {one:,} one-way")
    return ways, ""


def _one_weight(plan: Plan, weights: tuple[np.ndarray, np.ndarray], directed: bool) -> np.ndarray:
    """Return the weight of each link when the columns of directions are ignored.

    It is the forward weight. Where a pair of columns has none, the link is closed if `directed`, and
    otherwise takes the backward one.
    """
    if plan.weights is None or plan.weights.backward is None:
        return weights[0]
    signed = plan.weights.signed
    there, back = (np.where(np.isnan(own) | (signed & (own < 0)), np.inf, own) for own in weights)
    return there if directed else np.where(there == np.inf, back, there)


def _in_directions(
    rows: EdgeTable,
    links: Links,
    ways: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray],
    along: Along | None,
) -> Graph:
    """Return the graph with an edge for each open direction, or an undirected one if that is the same.

    A link that is closed both ways stays, as one closed edge.
    """
    there, back = weights
    is_even = along is None or np.array_equal(along.values[0], along.values[1], equal_nan=True)
    if (ways == BOTH).all() and np.array_equal(there, back) and is_even:
        return _graph(rows, links, np.arange(ways.size), there, False, along)
    link, against = np.nonzero(np.column_stack((ways != BACKWARD, ways & BACKWARD != 0)))
    weight = np.where(against, back[link], np.where(ways == CLOSED, np.inf, there)[link])
    return _graph(rows, links, np.where(against, ~link, link), weight, True, along)


def _graph(
    rows: EdgeTable,
    links: Links,
    chosen: np.ndarray,
    weight: np.ndarray,
    directed: bool,
    along: Along | None,
) -> Graph:
    """Return the graph with an edge for each `chosen` link. The edge `~i` runs against link `i`."""
    against = chosen < 0
    link = np.where(against, ~chosen, chosen)

    def where(edge: int) -> str:
        return rows.where(int(link[edge] if links.row is None else links.row[link[edge]]))

    check_weights(weight, where)
    if along is not None:
        values = along.values[against.astype(np.int64), link]
        along = along._replace(values=checked_along(values, weight, where))
    tail, head = links.tail[link], links.head[link]
    edges = Edges(np.where(against, head, tail), np.where(against, tail, head), weight)
    graph = assembled(links.ids, edges, directed, along)
    if (drawn := links.drawn) is None:
        return graph
    line = np.where(against, ~drawn.shapes.line[link], drawn.shapes.line[link])
    graph = graph.with_coordinates(
        links.ids, drawn.points[:, 0], drawn.points[:, 1], drawn.lines.geographic
    )

    shapes = drawn.shapes._replace(line=line[tail != head]) if drawn.shapes.points.size else None
    stopping = np.ones(graph.ranked_edges.tail.size, bool)
    return replace(graph, crs=drawn.lines.crs, shapes=shapes, stopping=stopping)
