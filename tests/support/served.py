"""`labeling serve` in a process of its own, on a free port of loopback."""

import contextlib
import http.client
import json
import re
import socket
import subprocess
import tempfile

import numpy as np

import labeling
from tests.support.command import command
from tests.support.processes import wait_for


def write_town(path, size, speed=10, **options):
    """Build a town on the globe, with seconds and metres, and with some streets slower than others."""
    town = labeling.generators.city(size, seed=3)
    xs, ys = (town.coordinates / (78_000, 111_000) + (7.4, 45)).round(7).T
    tails, heads, _ = town.edges()
    metres = np.hypot(*(town.coordinates[tails] - town.coordinates[heads]).T)
    seconds = metres / speed * (1 + (tails + heads) % 3)
    table = {"from": tails, "to": heads, "time_s": seconds, "length_m": metres}
    np.savetxt(
        f"{path}.csv",
        np.transpose([*table.values()]),
        "%d,%d,%.3f,%.3f",
        header=",".join(table),
        comments="",
    )
    graph = labeling.read_graph(
        f"{path}.csv", directed=town.directed, weight="time_s", along="length_m"
    )
    graph = graph.with_coordinates(town.vertices, xs, ys, geographic=True)
    return labeling.build(graph, path, **{"routes": True} | options)


def listed(points):
    return ";".join(f"{x!r},{y!r}" for x, y in np.asarray(points).tolist())


class Server:
    def __init__(self, process, port, log):
        self.process, self.port, self.url = process, port, f"http://127.0.0.1:{port}"
        self.said = log

    def request(self, target, method="GET", headers=None):
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=100)
        ) as link:
            link.request(method, target, headers=headers or {})
            reply = link.getresponse()
            return reply, reply.read()

    def get(self, target, status=200):
        reply, body = self.request(target)
        assert reply.status == status, body[:300]
        return json.loads(body)

    def ask(self, service, points, options="", status=200):
        return self.get(f"/{service}/v1/driving/{listed(points)}?{options}", status)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=100)


@contextlib.contextmanager
def served(path, *options):
    with tempfile.NamedTemporaryFile("a") as errors:
        process = subprocess.Popen(command("serve", path, "--port", 0, *options), stderr=errors)

        def log():
            with open(errors.name) as file:
                return file.read()

        def port():
            assert process.poll() is None, log()
            return re.search(r"http://127\.0\.0\.1:(\d+)/", log())

        try:
            yield Server(process, int(wait_for(port, 400)[1]), log)
        finally:
            process.terminate()
            process.wait(60)
        assert "Traceback" not in log(), log()
