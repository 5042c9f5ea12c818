"""Builds on a Ray of several nodes, all on loopback, with faults in their middle."""

import json
import logging
import tempfile
import time

import pytest

import labeling
from cluster import Job, JobFailedError, Scheduler, Software, open_pool, session
from labeling.builder.driver import Driver
from labeling.builder.options import Options
from labeling.builder.report import Report
from labeling.compiled.cache import CACHE_VARIABLE, cache_root
from tests.support.command import run
from tests.support.processes import descendants, title, wait_for

GIB = 1 << 30
NODE = {"num_cpus": 1, "memory": 3 * GIB}
SOFTWARE = Software(["labeling", "cluster"], [], {}, dict)


@pytest.fixture(scope="module")
def cluster():
    with (
        tempfile.TemporaryDirectory(prefix="ray-", dir="/tmp") as home,
        session.environment({"RAY_TMPDIR": home}),
        session.environment({CACHE_VARIABLE: str(cache_root()), **session.private_settings(home)}),
        pytest.MonkeyPatch.context() as patch,
    ):
        import ray
        from ray.cluster_utils import Cluster

        patch.chdir(home)  # workers look in the driver's folder first, which they lack elsewhere
        patch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", False)
        quick_to_notice = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        head = {"num_cpus": 0, "include_dashboard": False}
        started = Cluster(True, head_node_args={**head, "_system_config": quick_to_notice})
        try:
            for _ in range(2):
                started.add_node(**NODE)
            ray.init(address=started.address, logging_level=logging.ERROR, log_to_driver=False)
            yield started
        finally:
            ray.shutdown()
            started.shutdown()


def build_with_fault(undisturbed, folder, strike, nodes=lambda: 2):
    """Call `strike` with the finished jobs, in the middle of the labelling, until it returns true.

    The build is short, so it is slowed down while fewer than `nodes()` have run a job.
    """
    struck, report = [], Report()

    def progress(phase, done):
        jobs = report.jobs
        if len({job.node for job in jobs} - {"driver"}) < nodes():
            time.sleep(0.3)
        elif phase == "Labelling" and 0.2 < done < 0.9 and not struck and strike(jobs):
            struck.append(done)

    Driver(undisturbed.graph, Options(**undisturbed.options), progress, report).run(
        str(folder / "labels")
    )
    assert struck and (folder / "labels").read_bytes() == undisturbed.data
    return report.jobs


def test_the_command_attaches_by_address(cluster, undisturbed, tmp_path):
    run(*undisturbed.arguments, "-o", tmp_path / "a", "--address", cluster.address)
    assert (tmp_path / "a").read_bytes() == undisturbed.data


@pytest.mark.parametrize(
    ("scheme", "method"), [("bounded-leg", "table"), ("bottleneck", "auto"), ("compact", "auto")]
)
def test_other_schemes_run_on_actors(cluster, scheme, method):
    arguments = labeling.generators.grid(14), None, scheme, 0.1, method
    there, here = (labeling.build(*arguments, workers, piece_size=60) for workers in (None, 1))
    assert there._file.data == here._file.data


def test_a_submitted_job_builds_on_its_cluster(cluster, undisturbed, tmp_path):
    as_submitted = {
        "RAY_ADDRESS": cluster.address,
        "RAY_JOB_CONFIG_JSON_ENV_VAR": '{"runtime_env": {}}',
    }
    with session.environment(as_submitted):
        run(*undisturbed.arguments, "-o", tmp_path / "a", "--report", tmp_path / "report")
    nodes = {job["node"] for job in json.loads((tmp_path / "report").read_text())["jobs"]}
    assert nodes == {"driver", *(node.node_id for node in cluster.worker_nodes)}
    assert (tmp_path / "a").read_bytes() == undisturbed.data


def test_a_killed_actor_costs_only_its_own_job(cluster, undisturbed, tmp_path):
    import ray

    def kill_a_busy_actor(_jobs):
        busy = [
            process for process in descendants() if title(process).startswith("ray::Worker.run")
        ]
        for process in busy[:1]:
            process.kill()
        return busy

    jobs = build_with_fault(undisturbed, tmp_path, kill_a_busy_actor)
    assert sum(job.retries for job in jobs) == 1
    assert ray.is_initialized() and wait_for(lambda: ray.available_resources().get("CPU") == 2)


def test_a_node_that_joins_is_used(cluster, undisturbed, tmp_path):
    added = []

    def add_a_node(_jobs):
        added.append(cluster.add_node(**NODE))
        return True

    jobs = build_with_fault(undisturbed, tmp_path, add_a_node, lambda: 2 + len(added))
    assert added[0].node_id in {job.node for job in jobs}
    cluster.remove_node(added[0])


def test_a_lost_node_costs_only_its_own_jobs(cluster, undisturbed, tmp_path):
    lost = []

    def remove_the_node_with_the_top_entries(jobs):
        size = undisturbed.graph.vertices.size
        lost.extend(job for job in jobs if job.kind == "path" and job.size == size)
        for node in list(cluster.worker_nodes) if lost else ():
            if node.node_id == lost[0].node:
                cluster.remove_node(node, allow_graceful=False)
        return lost

    jobs = build_with_fault(undisturbed, tmp_path, remove_the_node_with_the_top_entries)
    cluster.add_node(**NODE)
    again = [job.name for job in jobs if job.retries]
    assert lost[0].name in again and len(again) < len(jobs) / 4


def test_workers_get_the_drivers_code_and_the_memory_that_a_job_needs(cluster):
    import ray

    def spare_memory():
        return ray.available_resources()["memory"]

    seen = []
    # Workers have the package but not the tests, so the job is an expression.
    where = "__import__('time').sleep(2) or (__import__('labeling').__file__, [])"
    with open_pool(1, cluster.address, 1, SOFTWARE) as pool:
        scheduler = Scheduler(pool)
        scheduler.run([Job("test", "small", eval, (where, {}), then=seen.append)])
        before = spare_memory()
        assert pool.start(Job("test", "large", eval, (where, {}), memory=2 * GIB), [])
        assert wait_for(lambda: before - spare_memory() == 1.5 * GIB)
        assert wait_for(lambda: pool.wait(1)) and wait_for(lambda: spare_memory() == before)
        with pytest.raises(JobFailedError, match=r"piece 3 failed 4 times.*ZeroDivisionError"):
            scheduler.run([Job("test", "piece 3", divmod, (1, 0), outputs=2)])
    assert "py_modules" in seen[0] and seen[0] != labeling.__file__
