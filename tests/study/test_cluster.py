"""A real scheduler and two worker processes, all on the loopback address."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from ensemble_ga.cli import app
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.runner import run_study
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.runners import connect, runner_for

distributed = pytest.importorskip("distributed")


def test_the_cell_that_a_killed_worker_held_goes_to_the_other(toy, cluster, wait_until, tmp_path):
    plan = toy.plan(runs=20, hold_from=8, gate=tmp_path / "gate", fail=2)
    with ThreadPoolExecutor(1) as background:
        running = background.submit(run_study, tmp_path / "out", plan, scheduler=cluster.address)
        try:
            wait_until(lambda: len(list(tmp_path.glob("held-*"))) == 2 or running.done())
            cluster.workers[0].kill()
            cluster.workers[0].wait()
        finally:
            (tmp_path / "gate").touch()
        study = running.result(timeout=120)
    assert toy.values(study) == [entry for entry in toy.expected(20) if entry[0] != 2]
    assert [failure.error for failure in study.failures] == ["RuntimeError: no luck"]
    assert {record.result["pid"] for record in study.records[7:]} == {cluster.workers[1].pid}
    assert len(study.environments) == 1


def test_compare_on_a_cluster_that_loses_a_worker_equals_the_serial_run(cluster, tmp_path):
    from ensemble_ga.data import load_dataset, load_source
    from ensemble_ga.study.compare.analysis import Comparison
    from ensemble_ga.study.compare.plan import plan_comparison

    wine = load_dataset("wine")
    wine.X.assign(kind=wine.y).to_csv(tmp_path / "mine.csv", index=False)
    datasets = [load_dataset("iris"), load_source(tmp_path / "mine.csv", "kind")]
    (tmp_path / "mine.csv").unlink()  # the rows can reach a worker only over the wire
    plan = plan_comparison(datasets, runs=4, model={"epochs": 2, "n_networks": 3, "max_evals": 300})

    def end_a_worker(done, total):
        if done == 2:
            cluster.workers[0].kill()

    spread = run_study(tmp_path / "spread", plan, scheduler=cluster.address, progress=end_a_worker)
    serial = run_study(tmp_path / "serial", plan)
    assert len(spread.records) == 8
    assert Comparison(spread).results.equals(Comparison(serial).results)


def test_the_commands_on_a_cluster_equal_their_serial_runs(cluster, tmp_path):
    """One test, since each cluster has to import torch afresh."""
    small = ["--runs=1", "--networks=2", "--epochs=2", "--cv=2", "--max-evals=300"]
    studies = {
        "hybrid": ["compare", "--dataset=iris", "--preset=hybrid", *small],
        "regression": ["compare", "--dataset=diabetes", *small],
        "bench": [
            "bench",
            "--function=sphere",
            "--crossover=sbx",
            "--crossover=blx",
            "--runs=3",
            "--max-evals=500",
        ],
    }
    for name, arguments in studies.items():
        serial, spread = tmp_path / name, tmp_path / f"{name}-spread"
        for flags in ([f"--out={serial}"], [f"--out={spread}", f"--scheduler={cluster.address}"]):
            result = CliRunner().invoke(app, [*arguments, *flags])
            assert result.exit_code == 0, result.output
        assert (spread / "results.csv").read_bytes() == (serial / "results.csv").read_bytes()
    with distributed.Client(cluster.address, set_as_default=False) as client:
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 1 + 1 + 6


def test_a_result_that_dies_with_the_last_worker_is_not_waited_for(cluster, monkeypatch, wait_until):
    result = distributed.Future.result

    def lose_the_workers_first(future, timeout=None):
        for worker in cluster.workers:
            worker.kill()
        wait_until(lambda: not future.done())
        return result(future, timeout)

    monkeypatch.setattr(distributed.Future, "result", lose_the_workers_first)
    with connect(cluster.address) as client, runner_for(1, client) as runner:
        runner.submit(1, abs, -1)
        while runner.size:
            assert runner.collect() == {}


def test_losing_the_scheduler_keeps_the_finished_cells(toy, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble_ga.utils.runners.CONNECT_SECONDS", 2)

    def end_the_scheduler(done, total):
        if done == 2:
            cluster.scheduler.kill()

    with pytest.raises(ConnectionError, match="lost the scheduler"):
        run_study(tmp_path / "out", toy.plan(runs=40), scheduler=cluster.address, progress=end_the_scheduler)
    assert 2 <= len(read_study(tmp_path / "out").records) < 40
    assert toy.values(run_study(tmp_path / "out", toy.plan(runs=40))) == toy.expected(40)


def test_an_address_with_no_scheduler_is_a_plain_error(toy, tmp_path, monkeypatch):
    monkeypatch.setattr("ensemble_ga.utils.runners.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held but not listening
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            run_study(tmp_path, toy.plan(), scheduler=f"127.0.0.1:{ours.getsockname()[1]}")


def test_without_dask_the_message_names_the_extra(toy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\] extra"):
        run_study(tmp_path, toy.plan(), scheduler="unused")
