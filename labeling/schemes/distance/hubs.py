"""The distance between every vertex and each hub of its region, measured inside that region."""

import numpy as np

from labeling.compiled import kernel
from labeling.graph.adjacency import Adjacency
from labeling.graph.search import Search, dijkstra, new_search
from labeling.schemes.distance.precision import Codes, Precision, hub_code
from labeling.schemes.rows import Rows


def hub_rows(
    graph: Adjacency, bounds: np.ndarray, hubs: np.ndarray, towards: bool, precision: Precision
) -> Rows:
    """For each vertex, the codes of its distances `towards` its region's hubs, or else from them."""
    first_hub = np.searchsorted(hubs, bounds)
    counts, sizes = np.diff(first_hub), np.diff(bounds)
    table = np.empty(int(counts @ sizes), precision.code_type)
    _fill(new_search(graph, towards), bounds, first_hub, hubs, precision.codes, table)
    return Rows(np.repeat(counts.astype(np.uint32), sizes), table)


@kernel
def _fill(
    search: Search,
    bounds: np.ndarray,
    first_hub: np.ndarray,
    hubs: np.ndarray,
    codes: Codes,
    table: np.ndarray,
) -> None:
    corner = 0
    for region in range(bounds.size - 1):
        start, stop = bounds[region], bounds[region + 1]
        count = first_hub[region + 1] - first_hub[region]
        for column in range(count):
            for vertex in range(start, stop):
                search.distance[vertex] = np.inf
            dijkstra(search, np.int64(hubs[first_hub[region] + column]), stop - start)
            for vertex in range(start, stop):
                code = hub_code(codes, search.distance[vertex])
                table[corner + (vertex - start) * count + column] = code
        corner += count * (stop - start)
