import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr
from distributed import LocalCluster
from outlook_worlds import linked, rainfall
from support import command, study_files

import s4cast
from s4cast.models import cluster

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture(scope="module")
def workers():
    with LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0"
    ) as running:
        yield running


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr("s4cast.models.runtime.TILE_VALUES", 1)
    return s4cast.run(study_files())


def test_a_cluster_does_the_work_and_gives_the_same_numbers(workers, local):
    xr.testing.assert_allclose(s4cast.run("study.toml", scheduler=workers.scheduler_address), local, atol=1e-10)
    assert {"read_tile", "tile_products", "piecewise"} <= set(workers.scheduler.task_prefixes)


def test_the_numbers_survive_a_killed_worker(workers, local, monkeypatch):
    original, killed = cluster.ClusterWorkers.map, []

    def map_after_a_death(self, function, parts, *shared):
        if function.__name__ == "piecewise" and not killed:
            holder = next(iter(self.client.who_has(list(parts)).values()))[0]
            killed.append(self.client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))
        return original(self, function, parts, *shared)

    monkeypatch.setattr(cluster.ClusterWorkers, "map", map_after_a_death)
    xr.testing.assert_allclose(s4cast.run("study.toml", scheduler=workers.scheduler_address), local, atol=1e-10)
    assert killed


def test_without_dask_only_the_scheduler_option_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "hindcast" in s4cast.run(study_files())
    with pytest.raises(s4cast.InputError, match="needs Dask"):
        s4cast.run("study.toml", scheduler="unused")


def test_an_outlook_on_a_cluster_gives_the_same_numbers(workers, monkeypatch):
    monkeypatch.setattr("s4cast.models.outlook.hindcast._SAMPLE_SITES", 10)
    sst, scores = linked(0, 21)
    answers = {"model": "outlook", "predictand": {"source": rainfall(scores), "season": "JAS"}}
    answers["predictor"] = {"source": sst}
    xr.testing.assert_allclose(
        s4cast.run(answers, scheduler=workers.scheduler_address), s4cast.run(answers), atol=1e-10
    )


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.1)


@pytest.fixture
def small():
    """A cluster in this process, for a test to break."""
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
    ) as running:
        yield running


@contextmanager
def dask_process(*words):
    """A scheduler or worker of its own, which cannot import s4cast."""
    Path("elsewhere").mkdir(exist_ok=True)
    Path("elsewhere/s4cast.py").write_text("raise ModuleNotFoundError('s4cast')", encoding="utf-8")
    line = [sys.executable, "-m", f"distributed.cli.dask_{words[0]}", *words[1:], "--host", "127.0.0.1"]
    line += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(line, cwd="elsewhere", stderr=subprocess.PIPE, text=True, encoding="utf-8") as process:
        try:
            announced = (re.search(r"(?:Scheduler at|Registered to): +(\S+)", text) for text in process.stderr)
            yield process, next(filter(None, announced))[1]
        finally:
            process.kill()


def test_a_scheduler_without_s4cast_is_named():
    with dask_process("scheduler", "--port", "0") as (_, address):
        done = command("run", study_files(), "--scheduler", address)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert f"The scheduler at {address} cannot import s4cast" in done.err


def test_a_worker_without_s4cast_is_named(small):
    with dask_process("worker", small.scheduler_address, "--no-nanny"):
        done = command("run", study_files(), "--scheduler", small.scheduler_address)
    assert re.search(r"The worker at \S+ cannot import s4cast", done.err)


def test_another_version_is_refused(small, monkeypatch):
    monkeypatch.setattr(s4cast, "__version__", "0.0.1")
    with pytest.raises(s4cast.InputError, match=r"has s4cast 0\.0\.1"):
        s4cast.run(study_files(), scheduler=small.scheduler_address)


def test_the_loss_of_the_only_worker_ends_the_wait(small, impatient):
    with cluster.connect(small.scheduler_address) as workers:
        assert list(workers.map(abs, [-1])) == [1]
        small.sync(small.workers[0].close)
        with pytest.raises(s4cast.InputError, match="has had no workers"):
            list(workers.map(abs, [-1]))


@pytest.mark.parametrize("loss", ["SIGKILL", "SIGSTOP"])
@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs POSIX signals")
def test_a_scheduler_that_dies_or_falls_silent_ends_the_wait(loss, monkeypatch):
    monkeypatch.setattr(cluster.ClusterWorkers, "check_scheduler", lambda self: None)
    with dask_process("scheduler", "--port", "0") as (process, address), monkeypatch.context() as at_first:
        at_first.setattr(cluster.ClusterWorkers, "check_workers", lambda self: None)
        with cluster.connect(address) as workers:
            at_first.undo()
            monkeypatch.setattr(cluster, "SILENT_SECONDS", 0.5)
            monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.1)
            process.send_signal(getattr(signal, loss))
            with pytest.raises(s4cast.InputError, match="no longer answers"):
                list(workers.map(abs, [-1]))
