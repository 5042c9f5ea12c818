"""The turns of an OpenStreetMap network: restrictions, barriers, U-turns, delays and local roads."""

from typing import Any, NamedTuple

import numpy as np

from labeling._support.rows import lengths_of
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


class MapTurns(NamedTuple):
    """Turns whose costs are seconds, or None if there are none, and a sentence about them."""

    turns: Turns | None
    summary: str


def turns_of(
    graph: Graph,
    ways: Ways,
    ranks: np.ndarray,
    is_local: np.ndarray,
    profile: Profile,
    is_timed: bool,
) -> MapTurns:
    """Return the turns of the `graph` of `ways`. They have delays only if it `is_timed`.

    `ranks` has the vertex of each node of a way or −1, and `is_local` marks edges for local traffic.
    """
    assert graph.coordinates is not None
    tail, head, _ = graph.ranked_edges
    # Closed edges count as open, so that new speeds leave the same turns.
    network = adjacency_among(
        graph.vertices.size, Edges(tail, head, np.ones(tail.size)), graph.directed
    )
    found = restrictions_of(ways, ranks, graph.vertices, network, profile)
    barriers, is_known = find(graph.vertices, np.array(sorted(ways.barriers), np.int64))
    barriers = barriers[is_known]
    local = _local_edges(graph, is_local) if profile.motorised else Turns().local
    parts: list[tuple[np.ndarray, Any]] = []
    if has_delays := is_timed and any((*profile.right_turns, *profile.left_turns)):
        parts.append(_delayed(network, graph.coordinates, profile))
    u_turn = profile.u_turn_delay * is_timed
    if not profile.u_turns_anywhere:
        parts.append((_u_turns(network, barriers, found), u_turn))
    vias, arriving, leaving = port_pairs(network.first_out, barriers)
    through = np.column_stack((network.head[arriving], vias, network.head[leaving]))[
        arriving != leaving
    ]
    short = np.array([walk for walk in found.banned if len(walk) == 3], np.uint32).reshape(-1, 3)
    # A walk with a U-turn that is banned anyway need not be listed.
    may_turn = (
        set(map(tuple, parts[-1][0].tolist()))
        if found.banned and not profile.u_turns_anywhere
        else None
    )
    walks = [
        walk
        for walk in dict.fromkeys(found.banned)
        if len(walk) > 3 and (may_turn is None or walk[-3] != walk[-1] or walk[-3:] in may_turn)
    ]
    turns = Turns(sequences=tuple(walks), bans_u_turns=not profile.u_turns_anywhere, local=local)
    parts += [(through, np.inf), (short, np.inf)]
    costs = [np.broadcast_to(cost, len(triples)) for triples, cost in parts]
    turns = turns.plus(np.concatenate([own[0] for own in parts]), np.concatenate(costs))
    # Without anything to get round, no route gains by a U-turn.
    matters = has_delays or through.size or found.banned or local.size
    return MapTurns(turns if matters else None, _summary(found, barriers.size, len(local)))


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


def _local_edges(graph: Graph, is_local: np.ndarray) -> np.ndarray:
    """Return the ends of the edges that through traffic must keep off.

    The *main* network is the largest strong component of the other edges, in each part of the map. What
    can only be reached from it through a local road is local too. A group of local edges that meets the
    main network just once leads nowhere, and needs no rule.
    """
    from scipy.sparse.csgraph import connected_components

    (tail, head, _), size = graph.ranked_edges, graph.vertices.size
    if not is_local.any():
        return Turns().local

    def components(kept: np.ndarray | slice, connection: str) -> np.ndarray:
        return connected_components(
            as_matrix(tail[kept], head[kept], size), graph.directed, connection
        )[1]

    part, strong = components(slice(None), "weak"), components(~is_local, "strong")
    sizes = np.bincount(strong)[strong]
    main = np.zeros(part.max() + 1, np.int64)
    np.maximum.at(main, part, sizes << 32 | strong)
    is_main = strong == main[part] & 2**32 - 1
    is_other = is_local | ~(is_main[tail] & is_main[head])
    group = components(is_other, "weak")
    has_local = np.bincount(group[tail[is_local]], minlength=group.max() + 1) > 0
    is_kept = is_other & (has_local & (np.bincount(group, is_main) > 1))[group[tail]]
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
        f"{counts[OBEYED]:,} turn restrictions{f' (left out: {listed})' if listed else ''}, "
        f"{barriers:,} barriers, {local:,} segments for local traffic only"
    )
