import os
import socket
import sys
import time
from contextlib import contextmanager
from functools import partial
from threading import Lock

import pytest
from pandas.testing import assert_frame_equal

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop import parallel
from arteo.case_studies.closed_loop.parallel import Failure, Workers
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from support.plant_files import heaters, on_seed

DIED = Failure("its worker process died")
# The file imports a neighbour and keeps state in its module, as users' simulators do.
WEARING = """
from heater_wear import RATE
_plant, calls = plant, []
def plant(point, time):
    calls.append(time)
    return {name: value + RATE * len(calls) for name, value in _plant(point, time).items()}
"""


@contextmanager
def local_cluster(**settings):
    distributed = pytest.importorskip("distributed")
    from dask import config

    # Dask otherwise lets a task kill four workers before it gives up on it.
    with (
        config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address=None,
            silence_logs=100,
            scheduler_kwargs={
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
            },  # it serves /health even so
            **settings,
        ) as cluster,
    ):
        yield cluster
        if cluster.scheduler.status.name == "closed":  # or closing would try to reach it for half a minute
            with config.set({"distributed.comm.timeouts.connect": "0.2s"}):
                cluster.close()


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(n_workers=1, threads_per_worker=3) as cluster:
        yield cluster


@pytest.fixture(params=["jobs", "dask"])
def workers(request):
    if request.param == "jobs":
        return Workers(2)
    return Workers(dask=request.getfixturevalue("cluster").scheduler_address)


def assert_same(study, expected):
    assert study.failures == expected.failures
    steps = [s.steps.drop(columns="seconds") for s in (study, expected)]
    assert_frame_equal(*steps, check_exact=True)
    assert_frame_equal(study.scores, expected.scores, check_exact=True)


def test_a_users_file_gives_the_same_study_on_workers_and_a_failed_run_loses_no_other(workers, tmp_path):
    (tmp_path / "heater_wear.py").write_text("RATE = 1e-3\n")
    case = heaters(tmp_path, WEARING + on_seed(1, "raise KeyError('no such tag')"))
    case.path.unlink()  # a worker on another machine has only the text
    progress = []
    study = run_study(case, Settings(), range(4), workers, progress.append)
    assert [run.seed for run in study.runs] == [0, 2, 3]
    assert "heaters.py, line" in study.summary["failed"]["1"] and "no such tag" in study.failures[1]
    assert sum(progress) == 4
    assert_same(study, run_study(case, Settings(), range(4)))


@pytest.mark.parametrize("plant", ["motor", "williams-otto"])
def test_a_built_in_simulator_carries_nothing_from_run_to_run(plant):
    study = partial(run_study, load_case(plant), Settings(steps=3), range(3))
    assert_same(study(Workers(2)), study())


def test_a_dead_worker_costs_only_its_own_task(workers):
    slow, crash = partial(time.sleep, 0.3), partial(os._exit, 1)
    tasks = [slow, crash, partial(pow, 2, 3), partial(sys.exit, 3), partial(divmod, 1, 0), partial(pow, 2, 4)]
    *first, division, last = workers.run(tasks)
    assert first == [None, DIED, 8, Failure("SystemExit: 3")]
    assert division.reason.startswith("ZeroDivisionError") and last == 16


def test_a_result_that_cannot_travel_costs_only_its_own_task():
    lock, eight = Workers(2).run([Lock, partial(pow, 2, 3)])
    assert "pickle" in lock.reason and eight == 8


def test_a_workers_threads_never_run_two_tasks_at_once(cluster):
    def span():
        began = time.monotonic()
        time.sleep(0.05)
        return began, time.monotonic()

    spans = sorted(Workers(dask=cluster.scheduler_address).run([span] * 3))
    assert spans[0][1] <= spans[1][0] and spans[1][1] <= spans[2][0]


@pytest.mark.parametrize("loss", ["workers", "scheduler"])
def test_losing_the_cluster_ends_the_study_with_what_was_done(loss, monkeypatch, tmp_path):
    released = tmp_path / "released"

    def wait():
        end = time.monotonic() + 120
        while not released.exists() and time.monotonic() < end:
            time.sleep(0.02)

    with local_cluster(n_workers=1, threads_per_worker=1, processes=loss == "workers") as cluster:
        cluster.wait_for_workers(1)
        monkeypatch.setattr(parallel, "_WORKER_SECONDS", 2)
        results = Workers(dask=cluster.scheduler_address).run([partial(pow, 2, 3), wait])
        try:
            assert next(results) == 8
            if loss == "workers":
                cluster.scale(0)
            else:
                cluster.sync(cluster.scheduler.close)
            [rest] = results
        finally:
            released.touch()
        assert isinstance(rest, Failure)


def test_a_cluster_without_workers_is_refused(monkeypatch):
    monkeypatch.setattr(parallel, "_WORKER_SECONDS", 0.2)
    with local_cluster(n_workers=0) as cluster, pytest.raises(ValueError, match="has no workers"):
        list(Workers(dask=cluster.scheduler_address).run([int]))


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="cannot reach a Dask scheduler at tcp://127.0.0.1"):
            list(Workers(dask=f"tcp://127.0.0.1:{closed.getsockname()[1]}").run([int]))


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="pip install"):
        list(Workers(dask="unused").run([int]))


@pytest.mark.parametrize(("jobs", "dask"), [(0, None), (-2, None), (1, " "), (2, "unused")])
def test_senseless_workers_are_refused(jobs, dask):
    with pytest.raises(ValueError, match="--jobs|--dask"):
        Workers(jobs, dask)


def test_a_study_in_which_every_run_fails_raises_the_cause(tmp_path):
    with pytest.raises(PlantError, match="no such tag"):
        run_study(heaters(tmp_path, on_seed(0, "raise KeyError('no such tag')")), Settings(), [0])
