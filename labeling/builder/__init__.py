"""From a graph to a label file. Read `driver.Build.run` first: it is the whole of a build."""

import contextlib
import os

from labeling._support.atomic import check_writable
from labeling.builder.driver import Build
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.builder.workshop import Progress
from labeling.errors import LabelingError
from labeling.graph.graph import Graph, require_graph
from labeling.oracle import Oracle

_Path = str | os.PathLike[str]


def build(
    graph: Graph,
    path: _Path | None = None,
    scheme: str = "distance",
    epsilon: float = 0.01,
    method: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    *,
    routes: bool = False,
    widest: bool = False,
    levels: int | None = None,
    piece_size: int | None = None,
    max_size: float | str | None = None,
    report: _Path | None = None,
) -> Oracle:
    """Label every vertex of `graph`, in the file `path` or else in memory.

    With the `scheme` `"distance"` or `"bounded-leg"`, every answer lies between the true distance and
    `1 + epsilon` times it. `"reachability"` and `"bottleneck"` are exact; with `widest`, the latter
    takes the weights as capacities.

    `"compact"`, `"compact-coarse"` and `"compact-leg"` are smaller or special indexes without labels:
    distances within `1 + epsilon`, distances within `Oracle.stretch`, and bounded-leg reachability on
    a division of `levels` levels. Their builds do not resume.

    The `method` `"auto"` picks what makes the smallest labels, and `"cuts"` separates by hubs alone.
    `"planar"` takes only planar graphs, and bounds the size of distance and reachability labels.
    `"table"` gives bounded-leg labels a staircase for every pair, and `"duan-pettie"` makes that table
    by the paper's algorithms.

    `workers=1` runs one job at a time in this process, and `workers=N` on a local Ray that is stopped
    again. `address` attaches to a cluster, as does a Ray that the caller has started. With none of
    these the build runs on threads, which is the fastest on one machine. All write the same bytes.

    `routes` keeps the graph in the file, for `Oracle.route`. Its coordinates are always kept.

    `piece_size` is the most vertices in a piece of the r-division. Labels estimated at over
    `max_size` (bytes, or a size such as `"20GB"`) are refused; it defaults to 8 KiB a vertex, and
    at least 256 MiB. `report` is the path of a JSON record of the jobs.

    A file already at `path` stays whole until the new one is complete. A build that is cut short
    resumes when it is run again.

    >>> import labeling
    >>> build(labeling.generators.grid(20), epsilon=0).distance(0, 399)
    1075.0
    """
    own = {"widest": widest, "levels": levels}
    options = Options(scheme, epsilon, method, workers, address, piece_size, max_size, routes, own)
    return build_with(graph, path, options, report, lambda _phase, _done: None)


def build_with(
    graph: Graph,
    path: _Path | None,
    options: Options,
    report_path: _Path | None,
    progress: Progress,
) -> Oracle:
    """`build`, telling `progress` how far it is."""
    require_graph(graph, "build")
    output = None if path is None else check_writable(path)
    if report_path is not None:
        check_writable(report_path, apart_from=[path])
    report = Report()
    try:
        result = Build(graph, options, progress, report).run(output)
    except BaseException:
        if report_path is not None and report.jobs:
            with contextlib.suppress(LabelingError):
                report.write(report_path)
        raise
    if report_path is not None:
        report.write(report_path)
    return Oracle(result)
