import os
import signal
import sys

import pytest
import xarray as xr
from distributed import LocalCluster
from outlook_worlds import linked, rainfall
from support import study_files

import s4cast
from s4cast.models import cluster, tiles
from s4cast.models.outlook import hindcasts

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture(scope="module")
def workers():
    with LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    ) as running:
        yield running


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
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
    monkeypatch.setattr(hindcasts, "_SAMPLE_SITES", 10)
    sst, scores = linked(0, 21)
    answers = {"model": "outlook", "predictand": {"source": rainfall(scores), "season": "JAS"}}
    answers["predictor"] = {"source": sst}
    xr.testing.assert_allclose(
        s4cast.run(answers, scheduler=workers.scheduler_address), s4cast.run(answers), atol=1e-10
    )
