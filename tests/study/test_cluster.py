"""A real scheduler and two worker processes, all on the loopback address."""

import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from ensemble_ga import load_dataset
from ensemble_ga.cli import app
from ensemble_ga.study.folder import read_study
from ensemble_ga.study.runner import run_study
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.runners import connect, runner_for

distributed = pytest.importorskip("distributed")


def test_a_lost_workers_cell_goes_to_the_other_and_a_lost_scheduler_keeps_the_finished(
    toy, cluster, wait_until, tmp_path, monkeypatch
):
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

    def end_the_scheduler(done, total):
        if done == 2:
            cluster.scheduler.kill()

    monkeypatch.setattr("ensemble_ga.utils.runners.CONNECT_SECONDS", 1)
    with pytest.raises(ConnectionError, match="lost the scheduler"):
        run_study(tmp_path / "cut", toy.plan(runs=40), scheduler=cluster.address, progress=end_the_scheduler)
    assert 2 <= len(read_study(tmp_path / "cut").records) < 40
    assert toy.values(run_study(tmp_path / "cut", toy.plan(runs=40))) == toy.expected(40)


def test_the_commands_on_a_cluster_equal_their_serial_runs(
    threaded_cluster, tmp_path, monkeypatch, blank_charts
):
    address = threaded_cluster.scheduler_address
    monkeypatch.chdir(tmp_path)
    wine = load_dataset("wine")
    wine.X.assign(kind=wine.y).to_csv("mine.csv", index=False)
    small = ["--runs=1", "--networks=2", "--epochs=2", "--cv=2", "--max-evals=300"]
    studies = {
        "hybrid": ["compare", "mine.csv", "--target=kind", "--preset=hybrid", *small],
        "regression": ["compare", "--dataset=diabetes", "--preset=paper", *small],
        "bench": ["bench", "--function=sphere", "--runs=3", "--max-evals=500"],
    }
    for name, arguments in studies.items():
        serial, spread = tmp_path / name, tmp_path / f"{name}-spread"
        for flags in ([f"--out={serial}"], [f"--out={spread}", f"--scheduler={address}"]):
            result = CliRunner().invoke(app, [*arguments, *flags])
            assert result.exit_code == 0, result.output
        assert (spread / "results.csv").read_bytes() == (serial / "results.csv").read_bytes()
    with distributed.Client(address, set_as_default=False) as client:
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 1 + 1 + 3


def test_a_shared_table_outlives_its_holder_and_a_result_that_dies_is_not_waited_for(
    cluster, monkeypatch, wait_until
):
    def holders():
        client.amm.run_once()  # as Dask does every two seconds: it drops idle workers' copies
        return [address for addresses in client.who_has().values() for address in addresses]

    result = distributed.Future.result

    def lose_the_workers_first(future, timeout=None):
        for worker in cluster.workers:
            worker.kill()
        wait_until(lambda: not future.done())
        return result(future, timeout)

    with connect(cluster.address) as client, runner_for(1, client, "the table") as runner:
        wait_until(lambda: len(holders()) == 1)
        os.kill(*client.run(os.getpid, workers=holders()).values(), signal.SIGKILL)
        wait_until(lambda: runner.size == 1)
        runner.submit(1, len)
        wait_until(lambda: runner.collect() == {1: 9})

        monkeypatch.setattr(distributed.Future, "result", lose_the_workers_first)
        runner.submit(2, len)
        while runner.size:
            assert runner.collect() == {}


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
