"""Builds and queries beside those of an earlier commit, which is by default the last release."""

import contextlib
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.measuring import duration, print_table, times

_RELEASE = "95aa508"
_ROOT = Path(__file__).parents[2]


def add_arguments(parser):
    parser.add_argument("graph", nargs="?", metavar="GRAPH", default="city:100000")
    parser.add_argument("--commit", default=_RELEASE)
    parser.add_argument("--scheme", default="distance")
    parser.add_argument("--epsilon", type=float, default=0.01)
    parser.add_argument("--rounds", type=int, default=31, help="of each query")
    parser.add_argument("--builds", type=int, default=3)


def run(arguments, scratch):
    archive = scratch / "earlier.tar"
    subprocess.run(["git", "archive", "-o", archive, arguments.commit], cwd=_ROOT, check=True)
    with tarfile.open(archive) as tar:
        tar.extractall(scratch / "earlier", filter="data")
    with (
        _side(scratch / "earlier", scratch / "earlier.labels", arguments) as earlier,
        _side(_ROOT, scratch / "ours.labels", arguments) as ours,
    ):
        rows = []
        for measure in ours("measures"):
            rounds = arguments.builds if measure == "build" else arguments.rounds
            # The two sides take turns, so that a slow spell of the machine hits both.
            samples = [(earlier(measure), ours(measure)) for _ in range(rounds + 1)]
            then, now = map(min, zip(*samples, strict=True))
            rows.append((measure, duration(now), duration(then), times(then / now)))
    print_table(["measure (best)", "now", arguments.commit, "speed-up"], rows)
    then, now = ((scratch / f"{side}.labels").read_bytes() for side in ("earlier", "ours"))
    sizes = f"{len(now):,} bytes, and was {len(then):,}"
    print("The files are the same." if now == then else f"The file takes {sizes}.")


@contextlib.contextmanager
def _side(checkout, path, arguments):
    """A process that imports the package from `checkout`, as a function that asks it for a time."""
    words = arguments.graph, path, arguments.scheme, arguments.epsilon
    paths = os.pathsep.join(map(str, (checkout, checkout / "cluster", _ROOT / "scripts")))
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "benchmarks.release_side", *map(str, words)],
        env={**os.environ, "PYTHONPATH": paths},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(measure):
            print(measure, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask
