import os
import socket
from importlib import import_module

import pytest
import xarray as xr

import stmodels
from stmodels.methods import METHODS
from stmodels.running import cluster as clusters
from stmodels.running.executors import executor_for
from tests.dask_cluster import running_cluster
from tests.small_data import quick_settings, small


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as started:
        yield started
        executor_for(started.address).close()


@pytest.mark.parametrize("method", METHODS)
def test_a_cluster_gives_the_local_result(cluster, method):
    model_class, data = METHODS[method].model_class, small("areal")
    remote = model_class(data, scheduler=cluster.address).fit(**quick_settings(method))
    xr.testing.assert_identical(remote, model_class(data).fit(**quick_settings(method)))


def test_the_workers_do_the_work(cluster):
    process_ids = set(executor_for(cluster.address).map(lambda _: os.getpid(), range(40)))
    assert process_ids and process_ids <= {worker.pid for worker in cluster.workers}


def test_workers_with_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(stmodels, "__version__", "0.0.1")
    with pytest.raises(stmodels.StmodelsError, match=r"Install 0\.0\.1 for every worker"):
        list(executor_for(cluster.address).map(abs, [1]))


def test_a_cluster_that_lacks_the_code_says_what_to_install(cluster, monkeypatch, tmp_path):
    (tmp_path / "only_here.py").write_text("def work(chunk):\n    return chunk\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(stmodels.StmodelsError, match="for its scheduler and for every worker"):
        list(executor_for(cluster.address).map(import_module("only_here").work, [1]))


def test_a_worker_killed_midway_changes_nothing(cluster):
    data = small("areal")
    stages = stmodels.Hotspots(data, scheduler=cluster.address).stages(replicates=4999)
    midway = next(stage for stage in stages if stage.attrs["progress"] > 0.3)
    assert midway.attrs["progress"] < 0.8
    cluster.workers[0].kill()
    *_, last = stages
    xr.testing.assert_identical(last, stmodels.Hotspots(data).fit(replicates=4999))


def test_a_scheduler_lost_midway_is_named(cluster):
    parts = executor_for(cluster.address).map(abs, range(10_000))
    next(parts)
    cluster.scheduler.kill()
    with pytest.raises(stmodels.StmodelsError, match=cluster.address):
        list(parts)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(stmodels.StmodelsError, match=f"No Dask scheduler answers at {address}"):
            stmodels.Spectral(small("areal"), scheduler=address)


def test_a_scheduler_without_workers_says_how_to_start_them(monkeypatch):
    with running_cluster(workers=0) as empty:
        remote = clusters.Cluster(empty.address)
        monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
        with pytest.raises(stmodels.StmodelsError, match="dask worker"):
            list(remote.map(abs, [1]))
        remote.close()
