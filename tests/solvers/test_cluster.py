"""On a real Dask scheduler and two worker processes, all on loopback."""

import json
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, KilledWorker

import overhaul
from overhaul.solvers.executors import local_workers
from support import run_json, write_tables
from support.cycles import joined, random_tables

FLEET = joined([random_tables(np.random.default_rng(seed), f"T{seed}", limits=False) for seed in range(6)])


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    def start(role, *args):
        common = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            card,
        ]
        return subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *args],
            cwd=tmp_path,
            stderr=subprocess.DEVNULL,
        )

    card = tmp_path / "scheduler.json"
    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        with Client(json.loads(card.read_text())["address"], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_serial_answers_even_when_a_worker_is_killed(cluster, tmp_path):
    client, workers = cluster
    folder = write_tables(tmp_path / "fleet", FLEET)
    assert (
        run_json("cycle", folder, "--scheduler", client.scheduler.address) == overhaul.optimise_cycles(folder).to_dict()
    )

    options, journal = {"settings": [{}], "repeat": 16}, tmp_path / "out" / "runs.jsonl"
    with ThreadPoolExecutor(1) as background:
        running = background.submit(overhaul.compare_settings, folder, **options, executor=client, out=journal.parent)
        wait_for(lambda: journal.exists() and journal.read_text().count("\n") >= 2)
        workers[0].kill()
        assert journal.read_text().count("\n") < 14, "the worker must die midway"
        spread = running.result(timeout=200)
    columns = ["name", "status", "cost", "variables"]
    assert spread.table[columns].equals(overhaul.compare_settings(folder, **options).table[columns])


@pytest.mark.slow
def test_local_processes_and_threads_give_the_serial_answers(tmp_path):
    folder = write_tables(tmp_path, FLEET)
    serial = overhaul.optimise_cycles(folder)
    assert run_json("cycle", folder, "--workers", 2) == serial.to_dict()
    with ThreadPoolExecutor(3) as pool:
        assert overhaul.optimise_cycles(folder, executor=pool) == serial


class NoWorker(Executor):
    def submit(self, *_):
        return Future()


def test_the_time_limit_holds_on_a_cluster_without_a_worker():
    compressor = overhaul.example("compressor")
    result = overhaul.plan_fleet(compressor, overhaul.SolverSettings(time_limit=0.2), executor=NoWorker())
    assert result.cycle.annual_cost == pytest.approx(overhaul.optimise_cycles(compressor).annual_cost)


class KillsItsWorkers(Executor):
    def submit(self, *_):
        future = Future()
        future.set_exception(KilledWorker("task", None, 3))
        return future


def test_a_task_that_dask_gives_up_is_done_in_this_process():
    assert overhaul.optimise_cycles(FLEET, executor=KillsItsWorkers()) == overhaul.optimise_cycles(FLEET)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_also_stops_the_tasks_queued_for_a_worker():
    with local_workers(1) as pool:
        pool.submit(signal.raise_signal, signal.SIGINT).result()
        hurried = overhaul.optimise_cycles(FLEET, executor=pool)
    assert any("Ctrl-C" in text for text in hurried.warnings)
    assert hurried.annual_cost == pytest.approx(overhaul.optimise_cycles(FLEET).annual_cost)
