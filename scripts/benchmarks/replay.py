"""Simulate the jobs of a recorded report on more workers, and show its critical path.

Each worker is a machine of its own, and runs a job for as long as that had a core in the recording.
Jobs are taken in the recorded order, by the worker that became free last, as in a real build. A worker
first fetches, over its own link, the inputs that it has neither made nor fetched before. Summaries,
which include the finished labels, share the driver's one link. The driver itself does one thing at a
time: it starts jobs, stores its own values, and handles summaries.
"""

import heapq
import json
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from typing import NamedTuple

from benchmarks.measuring import duration, print_table, times

_OUTSIDE_JOBS = ("prepare", "write")
_SHOWN_STEPS = 12


class Network(NamedTuple):
    bytes_a_second: float = 10e9 / 8
    call_seconds: float = 0.0005


def add_arguments(parser):
    parser.add_argument("report", help="from labeling build --report")
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 64, 512])
    parser.add_argument("--gigabits", type=float, default=10, help="a second, on each link")


def run(arguments, _scratch):
    with open(arguments.report) as file:
        show(json.load(file), arguments.workers, Network(arguments.gigabits * 1e9 / 8))


def show(report, worker_counts=(8, 64, 512), network=None):
    network = network or Network()
    jobs = {job["name"]: job for job in report["jobs"]}
    alone = sum(job["cpu_seconds"] + job["driver_seconds"] for job in jobs.values())
    outside = sum(report["phase_seconds"].get(phase, 0) for phase in _OUTSIDE_JOBS)
    print(
        f"\nSIMULATED from {len(jobs):,} jobs that take one worker {duration(alone)}, with links of "
        f"{network.bytes_a_second * 8e-9:g} Gbit/s. Before and after them the driver works alone "
        f"for {duration(outside)}."
    )
    rows = []
    for workers in worker_counts:
        seconds = max(simulate(jobs, workers, network).values(), default=0)
        whole = (alone + outside) / (seconds + outside)
        rows.append((workers, duration(seconds), times(alone / seconds), times(whole)))
    print_table(["workers", "the jobs take", "speed-up", "with the driver's own phases"], rows)
    path = critical_path(jobs, network)
    by_kind = Counter()
    for name, seconds in path:
        by_kind[jobs[name]["kind"]] += seconds
    kinds = ", ".join(f"{kind} {duration(seconds)}" for kind, seconds in by_kind.most_common())
    print(f"The critical path has {len(path)} jobs and takes {duration(by_kind.total())}: {kinds}.")
    longest = sorted(path, key=lambda step: -step[1])[:_SHOWN_STEPS]
    print_table(
        ["its longest jobs, in order", "vertices", "with transfers"],
        [(n, f"{jobs[n]['size']:,}", duration(s)) for n, s in path if (n, s) in longest],
    )


def simulate(jobs, workers, network):
    """When each job's result has been handled."""
    followers, lacking = defaultdict(list), {}
    for name, job in jobs.items():
        lacking[name] = len(job["dependencies"])
        for earlier in job["dependencies"]:
            followers[earlier].append(name)
    ready = sorted((jobs[name]["start"], name) for name in jobs if not lacking[name])
    idle, events, ends = list(range(workers)), [], {}
    holders = defaultdict(set)
    driver = link = 0.0
    while ready or events:
        while ready and idle:
            job = jobs[heapq.heappop(ready)[1]]
            if job["kind"] == "send":
                driver += job["cpu_seconds"]
                heapq.heappush(events, (driver, job["name"], None, True))
                continue
            driver += network.call_seconds
            worker, fetched = idle.pop(), 0
            for earlier, size in job["dependencies"].items():
                fetched += 0 if worker in holders[earlier] else size
                if size == jobs[earlier]["output_bytes"]:
                    holders[earlier].add(worker)
            end = driver + fetched / network.bytes_a_second + job["cpu_seconds"]
            heapq.heappush(events, (end, job["name"], worker, False))
        now, name, worker, received = heapq.heappop(events)
        if not received:
            link = max(link, now) + jobs[name]["summary_bytes"] / network.bytes_a_second
            heapq.heappush(events, (link, name, worker, True))
            continue
        ends[name] = driver = max(driver, now) + jobs[name]["driver_seconds"]
        holders[name].add(worker)
        idle += [] if worker is None else [worker]
        for follower in followers[name]:
            lacking[follower] -= 1
            if not lacking[follower]:
                heapq.heappush(ready, (jobs[follower]["start"], follower))
    return ends


def critical_path(jobs, network):
    """The longest chain of dependent jobs, with each one's seconds if it fetches all its inputs."""
    ends, before, own = {None: 0}, {}, {}
    for name in TopologicalSorter(
        {n: job["dependencies"] for n, job in jobs.items()}
    ).static_order():
        job = jobs[name]
        moved = sum(job["dependencies"].values()) + job["summary_bytes"]
        own[name] = (
            network.call_seconds
            + moved / network.bytes_a_second
            + job["cpu_seconds"]
            + job["driver_seconds"]
        )
        before[name] = max(job["dependencies"], key=ends.get, default=None)
        ends[name] = ends[before[name]] + own[name]
    path, name = [], max(ends, key=ends.get)
    while name is not None:
        path.append((name, own[name]))
        name = before[name]
    return path[::-1]
