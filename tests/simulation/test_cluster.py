import socket

import psutil
import pytest

import laneweave as lw
from laneweave.simulation import cluster
from laneweave.simulation.job import Job

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def dask():
    """A real scheduler, and two worker processes of two threads each, on loopback."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as started:
        yield started


def test_a_cluster_that_loses_a_worker_gives_the_local_results(dask, short, runner):
    jobs = [Job(short, lw.Plan.even(6, 8), seed) for seed in range(16)]
    victim, finished = psutil.Process(next(iter(dask.workers.values())).pid), []

    def kill_after_three():
        finished.append(1)
        if len(finished) == 3:
            victim.kill()

    with lw.Runner(scheduler=dask.scheduler_address) as remote:
        assert remote.run(jobs, kill_after_three) == runner.run(jobs)
    assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE


def test_another_sumo_version_on_a_worker_is_refused(dask, tiny, monkeypatch):
    monkeypatch.setattr(cluster, "sumo_version", lambda: "1.27.0")
    message = r"worker has SUMO 1\.28\.0.*this machine has SUMO 1\.27\.0"
    with lw.Runner(scheduler=dask.scheduler_address) as remote, pytest.raises(lw.RunError, match=message):
        remote.run([Job(tiny, None, 1)])


def test_an_unreachable_scheduler_is_a_clear_error(cli, tiny_file):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        done = cli("simulate", tiny_file, "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}", status=1)
    assert "No Dask scheduler answered" in done.stderr
