"""A pool of Ray actors, one to a CPU, that follows the cluster as nodes come and go.

Ray's own restarts and retries stay off. A dead actor is replaced by a new one, and the scheduler
decides what to run again, so there is one place where attempts are counted.
"""

import contextlib
import logging
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.placement_group import placement_group, remove_placement_group

from cluster import shipping
from cluster.jobs import ClusterError, Job, Outcome, Software, clocks
from cluster.worker import Worker, pack

_ACTOR_MEMORY = 1 << 29  # a job that needs more reserves the rest on the actor's node
_STORE_SHARE = 0.6
_SURVEY_SECONDS = 0.5
_PATIENCE_SECONDS = 30
_MAX_FAILED_STARTS = 8  # in a row, beyond one for each actor

_log = logging.getLogger("labeling.cluster")


@dataclass(eq=False)
class _Actor:
    handle: Any
    runtime_env: dict[str, Any]
    node: str = ""  # once it is up
    job: Job | None = None
    outputs: list[Any] | None = None
    reservation: Any = None
    reserved: int = 0


class ActorPool:
    """See `cluster.jobs.Pool`. Without a number of `workers`, it takes every CPU of the cluster."""

    def __init__(self, workers: int | None, software: Software, ships_code: bool) -> None:
        self.room = 0
        self._workers = workers
        self._software = software
        self._runtime_env = shipping.with_packages(software) if ships_code else {}
        self._class = ray.remote(num_cpus=1, memory=_ACTOR_MEMORY)(Worker)
        self._idle: list[_Actor] = []
        self._awaited: dict[Any, _Actor] = {}
        self._cpus = 0
        self._node_memory: dict[str, float] = {}
        self._surveyed = self._last_at_work = time.monotonic()
        self._failed_starts = 0
        self._survey()
        if not ships_code:
            while len(self._idle) < (workers or 1):
                self.wait(workers or 1)

    def keep(self, value: Any) -> Outcome:
        started = clocks()
        parcel = pack(value)
        return Outcome(None, [ray.put(parcel)], [parcel.bytes], 0, *clocks(started))

    def start(self, job: Job, inputs: list[Any]) -> bool:
        if not self._idle:
            return False
        actor, extra = self._idle[-1], job.memory - _ACTOR_MEMORY
        if extra > 0:
            spare = self._spare_memory()
            actor = max(self._idle, key=lambda idle: spare[idle.node])
            if spare[actor.node] < extra and any(a.reserved for a in self._awaited.values()):
                return False
            # A job larger than any node is tried with what there is: its need is an estimate.
            actor.reserved = max(0, min(extra, spare[actor.node]))
        if actor.reserved:
            actor.reservation = placement_group(
                [{"memory": actor.reserved}], bundle_label_selector=[{"ray.io/node-id": actor.node}]
            )
        results = actor.handle.run.options(num_returns=1 + job.outputs).remote(
            pack((job.function, job.args)), inputs, job.outputs, actor.reservation
        )
        outcome, *actor.outputs = results if job.outputs else [results]
        actor.job = job
        self._idle.remove(actor)
        self._awaited[outcome] = actor
        return True

    def wait(self, unfinished: int) -> list[tuple[Job, Outcome]]:
        if time.monotonic() - self._surveyed > _SURVEY_SECONDS:
            self._survey()
        wanted = min(self._workers or max(self._cpus, 1), unfinished)
        for _ in range(wanted - len(self._idle) - len(self._awaited)):
            self._add_actor()
        ended, _ = ray.wait(list(self._awaited), timeout=_SURVEY_SECONDS)
        self._mention_long_wait()
        for result in ended:
            actor = self._awaited.pop(result)
            if actor.job is not None:
                return [(actor.job, self._collect(actor, result))]
            self._welcome(actor, result)
        return []

    def close(self) -> None:
        """End every actor, and free what it holds."""
        for actor in (*self._idle, *self._awaited.values()):
            # The cluster itself may be what failed.
            with contextlib.suppress(Exception):
                self._release(actor)
                ray.kill(actor.handle)

    def _survey(self) -> None:
        nodes = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
        working = [resources for resources in nodes.values() if resources.get("CPU")]
        self._cpus = sum(int(resources["CPU"]) for resources in working)
        self.room = int(_STORE_SHARE * sum(node.get("object_store_memory", 0) for node in working))
        self._node_memory = {node: nodes[node].get("memory", 0) for node in nodes}
        self._idle = [actor for actor in self._idle if actor.node in nodes]
        self._surveyed = time.monotonic()

    def _spare_memory(self) -> Counter[str]:
        """What is left on each node if every CPU there gets an actor."""
        free = ray._private.state.available_resources_per_node()
        spare = Counter({node: int(free[node].get("memory", 0)) for node in free})
        own = Counter({node: int(total) for node, total in self._node_memory.items()})
        for actor in (*self._idle, *self._awaited.values()):
            own[actor.node] -= _ACTOR_MEMORY + actor.reserved
        return spare & own

    def _add_actor(self) -> None:
        handle = self._class.options(runtime_env=self._runtime_env).remote()
        ready = handle.prepare.remote(pack(self._software.warm_up))  # type: ignore[attr-defined]
        self._awaited[ready] = _Actor(handle, self._runtime_env)

    def _welcome(self, actor: _Actor, result: Any) -> None:
        try:
            actor.node, outcome = ray.get(result)
            failure = outcome.failure
        except ray.exceptions.RayError as error:
            failure = _last_line(error)
        if failure is None:
            self._failed_starts = 0
            self._idle.append(actor)
            return
        ray.kill(actor.handle)
        if "No module named" in failure and list(self._runtime_env) == ["py_modules"]:
            _log.warning("Installing the requirements on the workers, after: %s", failure)
            self._runtime_env = shipping.with_requirements(self._runtime_env, self._software)
        self._failed_starts += actor.runtime_env is self._runtime_env
        if self._failed_starts > _MAX_FAILED_STARTS + self._cpus and not self._any_up():
            raise ClusterError(f"no worker could start: {failure}")

    def _collect(self, actor: _Actor, result: Any) -> Outcome:
        try:
            outcome = ray.get(result)
        except ray.exceptions.RayError as error:
            outcome = Outcome(failure=f"a lost worker ({_last_line(error)})")
            ray.kill(actor.handle)
        else:
            outcome.outputs, outcome.node = actor.outputs, actor.node
            self._idle.append(actor)
        self._release(actor)
        return outcome

    def _release(self, actor: _Actor) -> None:
        if actor.reservation is not None:
            remove_placement_group(actor.reservation)
        actor.job, actor.outputs, actor.reservation, actor.reserved = None, None, None, 0

    def _any_up(self) -> bool:
        return bool(self._idle) or any(actor.node for actor in self._awaited.values())

    def _mention_long_wait(self) -> None:
        if self._any_up():
            self._last_at_work = time.monotonic()
        elif time.monotonic() - self._last_at_work > _PATIENCE_SECONDS:
            self._last_at_work = time.monotonic()
            _log.warning(
                "Waiting for a worker: each needs a free CPU and %d MiB on the cluster, "
                "and compiles the kernels on its first start.",
                _ACTOR_MEMORY >> 20,
            )


def _last_line(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    missing = [line for line in lines if "No module named" in line]
    return (missing or lines or [type(error).__name__])[-1][:300]
