"""One seed gives one result, wherever the tasks run and however often they are killed."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster

import hgkinetics
from hgkinetics.analysis.tasks import Runner, open_job, run_tasks
from hgkinetics.chemistry import parse_mechanism
from hgkinetics.cores import solver_threads
from tests.support import GROWTH, growth_data

JOB = {"profile": True, "bootstrap": 12, "cross_validate": 2}


@pytest.fixture(scope="module")
def result():
    return hgkinetics.fit(growth_data(), parse_mechanism(GROWTH), seed=1)


@pytest.fixture(scope="module")
def expected(result):
    return hgkinetics.analyse(result, workers=1, **JOB).analysis


def test_two_workers(result, expected):
    assert hgkinetics.analyse(result, workers=2, **JOB).analysis == expected


def test_a_dask_cluster(result, expected):
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster:
        address = cluster.scheduler_address
        assert hgkinetics.analyse(result, scheduler=address, **JOB).analysis == expected
        tasks = {str(i): () for i in range(4)}
        assert (
            os.getpid()
            not in run_tasks(os.getpid, tasks, title="", runner=Runner(scheduler=address)).values()
        )


def test_a_killed_job_resumes(result, tmp_path, caplog):
    hgkinetics.save_run(result, tmp_path)
    command = [
        sys.executable,
        "-m",
        "hgkinetics",
        "analyse",
        tmp_path,
        "--bootstrap",
        "600",
        "--workers",
        "1",
    ]
    with subprocess.Popen(command) as process:
        while process.poll() is None and sum(p.stat().st_size for p in tmp_path.glob("tasks/*")) < 500:
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    (journal,) = tmp_path.glob("tasks/*")
    journal.write_bytes(journal.read_bytes()[:-9])  # as if killed in mid-write
    hgkinetics.analyse(tmp_path, bootstrap=600, workers=1)
    assert "tasks were already done" in caplog.text
    assert (
        hgkinetics.load_run(tmp_path).analysis
        == hgkinetics.analyse(result, bootstrap=600, workers=1).analysis
    )
    assert not (tmp_path / "tasks").exists()


def test_finished_tasks_are_not_run_again(tmp_path):
    calls = []

    def square(x):
        calls.append(x)
        return x * x

    for count in (2, 4):
        tasks = {str(x): (x,) for x in range(count)}
        found = run_tasks(square, tasks, title="", runner=Runner(1), journal=tmp_path / "journal")
    assert (list(found.values()), calls) == ([0, 1, 4, 9], [0, 1, 2, 3])


def test_workers_do_not_oversubscribe_the_cores():
    assert set(run_tasks(solver_threads, {"a": (), "b": ()}, title="", runner=Runner(2)).values()) == {1}


def test_a_folder_resumes_only_its_own_job(tmp_path):
    seed = open_job(tmp_path, {"runs": 3}, None)
    assert (
        open_job(tmp_path, {"runs": 3}, None)
        == seed
        == json.loads((tmp_path / "job.json").read_text())["seed"]
    )
    with pytest.raises(hgkinetics.InputError, match="differs in runs"):
        open_job(tmp_path, {"runs": 4}, None)
