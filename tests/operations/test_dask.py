import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

import orbitcal
from benchmarks.operations_station import (
    calibrations,
    dask_cluster,
    day,
    deliver,
    start,
    wait_until,
)
from orbitcal.operations import parallel
from tests.operations.station import STEPPED

distributed = pytest.importorskip("distributed")


def test_a_cluster_that_loses_its_busy_worker_ends_as_a_local_run(
    station, after_two_nights, tmp_path
):
    deliver(station.inbox, STEPPED, 1)
    with (
        dask_cluster(tmp_path) as (address, workers),
        distributed.Client(address, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid)
        run = start("nightly", station.job, "--as-of", day(1), "--scheduler", address)
        wait_until(lambda: any(station.own.glob(f"telemetry/*/{day(1)}.nc")))
        (busy,) = (pids[worker] for worker, tasks in client.processing().items() if tasks)
        next(worker for worker in workers if worker.pid == busy).kill()
        printed, _ = run.communicate()
    assert run.returncode == 4
    assert "step: " in printed
    assert "failure" not in printed
    assert calibrations(station.archive) == calibrations(after_two_nights.archive)


def test_a_scheduler_that_does_not_answer_is_named(station, monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(orbitcal.InputError, match=f"{address}: cannot connect"):
            orbitcal.nightly(station.job, scheduler=address)


@pytest.mark.parametrize("stops", [False, True], ids=["no workers", "it stops"])
def test_a_scheduler_that_cannot_work_ends_the_run_with_an_alert(station, monkeypatch, stops):
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 1)
    monkeypatch.setattr(parallel, "WORKER_TIMEOUT_S", 60 if stops else 0.5)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, ThreadPoolExecutor() as pool:
        run = pool.submit(orbitcal.nightly, station.job, scheduler=cluster.scheduler_address)
        if stops:
            wait_until(lambda: cluster.scheduler.tasks)
            cluster.close()
        (alert,) = run.result()["alerts"]
    assert "has no workers, or has stopped" in alert["message"]
