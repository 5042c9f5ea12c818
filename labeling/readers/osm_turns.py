"""The turns of an OpenStreetMap network: restrictions, barriers, U-turns, delays and local roads."""

from typing import Any, NamedTuple

import numpy as np

from labeling._support.rows import lengths_of
from labeling._support.sizes import counted
from labeling.graph.adjacency import Adjacency, adjacency_among, tails_of
from labeling.graph.graph import Graph
from labeling.graph.ids import find
from labeling.graph.scraps import as_matrix
from labeling.graph.turn_table import port_pairs
from labeling.graph.turns import Turns
from labeling.graph.vertex_map import Edges
from labeling.readers.osm_profiles import Profile
from labeling.readers.osm_restrictions import (
    CONDITIONAL,
    ELSEWHERE,
    MALFORMED,
    OBEYED,
    Restrictions,
    restrictions_of,
)
from labeling.readers.osm_ways import Ways

_JUNCTIONS_AT_ONCE = 1 << 15
_LONG_WAIT = 10  # seconds


class EdgeMarks(NamedTuple):
    """What the map's tags say of each edge. Measured speeds change none of it, nor any turn."""

    is_local: np.ndarray  # it is closed to through traffic
    is_closed: np.ndarray


class MapTurns(NamedTuple):
    """Turns whose costs are seconds, or None if there are none, and a sentence about them."""

    turns: Turns | None
    summary: str


def turns_of(
    graph: Graph,
    ways: Ways,
    ranks: np.ndarray,
    marks: EdgeMarks,
    profile: Profile,
    is_timed: bool,
) -> MapTurns:
    """Return the turns of the `graph` of `ways`. They have delays only if it `is_timed`.

    `ranks` has the vertex of each node of a way or −1.
    """
    assert graph.coordinates is not None
    network = _network_of(graph, slice(None))
    found = restrictions_of(ways, ranks, graph.vertices, network, profile)
    barriers, is_known = find(graph.vertices, np.array(sorted(ways.barriers), np.int64))
    barriers = barriers[is_known]
    local = _local_edges(graph, marks, barriers) if profile.motorised else Turns().local
    parts: list[tuple[np.ndarray, Any]] = []
    if has_delays := is_timed and any((*profile.right_turns, *profile.left_turns)):
        parts.append(_delayed(network, graph.coordinates, profile))
    u_turn = profile.u_turn_delay * is_timed
    if not profile.u_turns_anywhere:
        usable = _network_of(graph, ~marks.is_closed) if marks.is_closed.any() else network
        u_turns = _u_turns(usable, barriers, found)
        parts.append((u_turns, u_turn))
    waited, seconds = _waited(network, graph.vertices, long_waits(ways) if is_timed else {})
    through = _passing(network, barriers)
    short = np.array([walk for walk in found.banned if len(walk) == 3], np.uint32).reshape(-1, 3)
    # A walk with a U-turn that is banned anyway need not be listed.
    may_turn = (
        set(map(tuple, u_turns.tolist())) if found.banned and not profile.u_turns_anywhere else None
    )
    walks = [
        walk
        for walk in dict.fromkeys(found.banned)
        if len(walk) > 3 and (may_turn is None or walk[-3] != walk[-1] or walk[-3:] in may_turn)
    ]
    turns = Turns(sequences=tuple(walks), bans_u_turns=not profile.u_turns_anywhere, local=local)
    parts += [(waited, seconds), (through, np.inf), (short, np.inf)]
    costs = [np.broadcast_to(cost, len(triples)) for triples, cost in parts]
    turns = turns.plus(np.concatenate([own[0] for own in parts]), np.concatenate(costs))
    # Without anything to get round, no route gains by a U-turn.
    matters = has_delays or waited.size or through.size or found.banned or local.size
    return MapTurns(turns if matters else None, _summary(found, barriers.size, len(local)))


def long_waits(ways: Ways) -> dict[int, float]:
    """Return the seconds of the delays that become turns, by the ids of their nodes.

    Any other delay is added to the edges that lead to its node. That needs no room in the labels, but
    a place on such an edge divides the delay too, which only a short one can bear.
    """
    return {node: min(both) for node, both in ways.delays.items() if min(both) >= _LONG_WAIT}


def _waited(
    network: Adjacency, ids: np.ndarray, waits: dict[int, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the turns that pass the nodes of `waits`, and the seconds of each."""
    ranks, is_known = find(ids, np.array(sorted(waits), np.int64))
    turns = _passing(network, ranks[is_known])
    return turns, np.fromiter(map(waits.get, ids[turns[:, 1]].tolist()), float, len(turns))


def _network_of(graph: Graph, kept: np.ndarray | slice) -> Adjacency:
    """Return the adjacency of the edges `kept`, which all count as open."""
    tail, head = (ends[kept] for ends in graph.ranked_edges[:2])
    edges = Edges(tail, head, np.ones(tail.size))
    return adjacency_among(graph.vertices.size, edges, graph.directed)


def _passing(network: Adjacency, vertices: np.ndarray) -> np.ndarray:
    """Return every turn at `vertices` that is no U-turn."""
    vias, arriving, leaving = port_pairs(network.first_out, vertices)
    turns = np.column_stack((network.head[arriving], vias, network.head[leaving]))
    return turns[arriving != leaving]


def _delayed(
    network: Adjacency, points: np.ndarray, profile: Profile
) -> tuple[np.ndarray, np.ndarray]:
    """Return the turns at junctions other than U-turns, and their delays by their angles."""
    junctions = np.flatnonzero(lengths_of(network.first_out) > 2).astype(np.uint32)
    batches = np.array_split(junctions, junctions.size // _JUNCTIONS_AT_ONCE + 1)
    triples, seconds = zip(
        *(_delayed_at(own, network, points, profile) for own in batches), strict=True
    )
    return np.concatenate(triples), np.concatenate(seconds)


def _delayed_at(
    junctions: np.ndarray, network: Adjacency, points: np.ndarray, profile: Profile
) -> tuple[np.ndarray, np.ndarray]:
    vias, arriving, leaving = port_pairs(network.first_out, junctions)
    is_turn = (arriving != leaving) & (
        network.backward[arriving] + network.forward[leaving] < np.inf
    )
    froms, vias, tos = (
        network.head[arriving[is_turn]],
        vias[is_turn],
        network.head[leaving[is_turn]],
    )

    def heading(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        across = (points[stop, 0] - points[start, 0] + 180) % 360 - 180
        return np.arctan2(
            points[stop, 1] - points[start, 1], across * np.cos(np.radians(points[vias, 1]))
        )

    leftwards = ((heading(vias, tos) - heading(froms, vias)) / np.pi + 1) % 2 - 1
    left, right = (
        np.interp(np.abs(leftwards), np.linspace(0, 1, len(own) or 1), own or (0,))
        for own in (profile.left_turns, profile.right_turns)
    )
    seconds = np.where((leftwards > 0) != profile.keeps_left, left, right).round(1)
    return np.column_stack((froms, vias, tos))[seconds > 0], seconds[seconds > 0]


def _u_turns(network: Adjacency, barriers: np.ndarray, found: Restrictions) -> np.ndarray:
    """Return the U-turns that a driver can make.

    That is at a barrier, where a sign orders one, and at the end of a two-way street that no other
    two-way street continues.
    """
    two_way = np.flatnonzero(network.forward + network.backward < np.inf)
    tails = tails_of(network)[two_way]
    may_turn = np.bincount(tails, minlength=network.size) == 1
    may_turn[barriers] = True
    others = network.head[two_way[may_turn[tails]]]
    ordered = np.array(found.ordered, np.uint32).reshape(-1, 3)
    return np.concatenate((np.column_stack((others, tails[may_turn[tails]], others)), ordered))


def _local_edges(graph: Graph, marks: EdgeMarks, barriers: np.ndarray) -> np.ndarray:
    """Return the ends of the edges that through traffic must keep off.

    The *main* network is the largest strong component of the other edges that can be driven through, in
    each part of the map. What can only be reached from it through a local road is local too. A group of
    local edges that meets the main network just once leads nowhere, and needs no rule.
    """
    from scipy.sparse.csgraph import connected_components

    (tail, head, _), size = graph.ranked_edges, graph.vertices.size
    if not (is_local := marks.is_local).any():
        return Turns().local
    is_barrier = np.zeros(size, bool)
    is_barrier[barriers] = True
    is_through = ~(is_local | marks.is_closed | is_barrier[tail] | is_barrier[head])

    def components(kept: np.ndarray | slice, connection: str) -> np.ndarray:
        return connected_components(
            as_matrix(tail[kept], head[kept], size), graph.directed, connection
        )[1]

    part, strong = components(~marks.is_closed, "weak"), components(is_through, "strong")
    sizes = np.bincount(strong)[strong]
    main = np.zeros(part.max() + 1, np.int64)
    np.maximum.at(main, part, sizes << 32 | strong)
    is_main = strong == main[part] & 2**32 - 1
    cluster = components(~(is_main[tail] | is_main[head] | marks.is_closed), "weak")
    is_behind = np.zeros(size, bool)  # for each cluster of vertices outside the main network
    is_behind[cluster[tail[is_local]]] = is_behind[cluster[head[is_local]]] = True
    is_behind = is_behind[cluster] & ~is_main
    is_other = (is_local | is_behind[tail] | is_behind[head]) & ~marks.is_closed
    group = components(is_other, "weak")
    is_kept = is_other & (np.bincount(group, is_main) > 1)[group[tail]]
    return np.unique(np.sort(np.column_stack((tail[is_kept], head[is_kept]))), axis=0)


def _summary(found: Restrictions, barriers: int, local: int) -> str:
    counts = found.counts
    left_out = {
        "malformed": counts[MALFORMED],
        "conditional": counts[CONDITIONAL],
        "not on this profile's roads": counts[ELSEWHERE],
    }
    listed = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return (
        f"{counted(counts[OBEYED], 'turn restriction')}{f' (left out: {listed})' if listed else ''}, "
        f"{counted(barriers, 'barrier')}, through traffic kept off {counted(local, 'segment')}"
    )
