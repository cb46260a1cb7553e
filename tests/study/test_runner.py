import dataclasses
import json
import os
import signal
import subprocess

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ensemble_ga.study.folder import read_study
from ensemble_ga.study.runner import run_study
from ensemble_ga.study.versions import describe_mixing
from ensemble_ga.utils.errors import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def half_done(toy, start, wait_until, tmp_path):
    """Start a study in another process, and return once it has stored three of its six cells and is stuck."""

    def half_done(jobs):
        process = start(
            *(toy.__file__, tmp_path / "out", jobs, tmp_path / "gate"),
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        wait_until(lambda: len(list(tmp_path.glob("held-*"))) == jobs)
        wait_until(lambda: len(read_study(tmp_path / "out").records) == 3)
        return process, [int(path.name.removeprefix("held-")) for path in tmp_path.glob("held-*")]

    return half_done


def test_workers_give_the_serial_results_on_one_thread_without_heavy_imports(toy, tmp_path, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "2")
    study = run_study(tmp_path, toy.plan(), jobs=2)
    results = [record.result for record in study.records]
    assert toy.values(study) == toy.expected()
    assert len({result["pid"] for result in results} - {os.getpid()}) == 2
    assert all(result["threads"] == 1 and result["heavy"] == [] for result in results)


def test_a_serial_study_uses_one_thread_and_restores_the_setting(toy, tmp_path):
    with threadpool_limits(2):
        before = threadpool_info()
        study = run_study(tmp_path, toy.plan(runs=1))
        assert threadpool_info() == before
    assert study.records[0].result["threads"] == 1


@pytest.mark.parametrize(("how", "jobs"), [("kill -9", 2), ("Ctrl-C", 1), ("Ctrl-C", 2)])
def test_an_interrupted_study_leaves_no_worker_and_resumes(toy, half_done, wait_until, tmp_path, how, jobs):
    process, workers = half_done(jobs)
    if how == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)  # a terminal signals the whole group
    else:
        process.kill()
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if how == "Ctrl-C" else -9)
    wait_until(lambda: not any(map(is_running, workers)))

    steps = []
    study = run_study(tmp_path / "out", toy.plan(), progress=lambda *step: steps.append(step))
    assert toy.values(study) == toy.expected()
    assert [record.result["pid"] == os.getpid() for record in study.records] == [False] * 3 + [True] * 3
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]


def test_a_second_writer_is_refused_and_the_first_goes_on(toy, half_done, tmp_path):
    process, _ = half_done(1)
    before = contents(tmp_path / "out")
    with pytest.raises(InputError, match="another process is writing"):
        run_study(tmp_path / "out", toy.plan(runs=9))
    assert contents(tmp_path / "out") == before
    (tmp_path / "gate").touch()
    assert process.wait(timeout=60) == 0
    assert toy.values(read_study(tmp_path / "out")) == toy.expected()


def test_a_line_cut_off_at_any_byte_is_run_again(toy, tmp_path):
    run_study(tmp_path, toy.plan(runs=2))
    whole = (tmp_path / "cells.jsonl").read_bytes()
    for length in [*range(0, len(whole), 23), len(whole) - 1]:
        (tmp_path / "cells.jsonl").write_bytes(whole[:length])
        assert toy.values(run_study(tmp_path, toy.plan(runs=2))) == toy.expected(2)


def test_more_runs_and_inputs_extend_a_study_and_fewer_remove_nothing(toy, tmp_path):
    run_study(tmp_path, toy.plan(runs=2, inputs={"a": "1"}))
    run_study(tmp_path, toy.plan(runs=5, inputs={"b": "2"}, fail=0))  # run 0 would fail if it ran again
    study = run_study(tmp_path, toy.plan(runs=1))
    assert toy.values(study) == toy.expected(5)
    assert study.inputs == {"a": "1", "b": "2"}
    assert len((tmp_path / "cells.jsonl").read_text().splitlines()) == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"seed": 1}}, "seed was 0, now 1"),
        ({"settings": {"seed": 0, "width": 8}}, "width was null, now 8"),
        ({"inputs": {"a": "2"}}, "data of a has changed"),
        ({"kind": "bench"}, "holds a toy study"),
    ],
)
def test_another_study_is_refused_with_nothing_overwritten(toy, tmp_path, change, message):
    run_study(tmp_path, toy.plan(runs=2, inputs={"a": "1"}))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run_study(tmp_path, dataclasses.replace(toy.plan(), **change))
    assert contents(tmp_path) == before


def test_a_study_with_no_result_yet_may_change_its_settings(toy, tmp_path):
    run_study(tmp_path, toy.plan(runs=1, seed=5, fail=0))
    assert toy.values(run_study(tmp_path, toy.plan())) == toy.expected()


@pytest.mark.parametrize("name", ["results.csv", "study.json"])
def test_somebody_elses_files_are_not_overwritten(toy, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        run_study(tmp_path, toy.plan())
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


@pytest.mark.parametrize(
    ("orders", "jobs", "message"), [({"fail": 1}, 1, "RuntimeError: no luck"), ({"die": 1}, 2, "worker died")]
)
def test_a_failed_cell_is_recorded_the_rest_go_on_and_it_is_retried(toy, tmp_path, orders, jobs, message):
    study = run_study(tmp_path, toy.plan(**orders), jobs=jobs)
    assert [record.key["run"] for record in study.records] == [0, 2, 3, 4, 5]
    [failure] = study.failures
    assert failure.key == {"run": 1}
    assert message in failure.error

    study = run_study(tmp_path, toy.plan())
    assert toy.values(study) == toy.expected()
    assert study.failures == []


def test_other_library_versions_are_recorded_and_mentioned_once_they_finish_a_run(toy, tmp_path):
    run_study(tmp_path, toy.plan(runs=1))
    manifest = json.loads((tmp_path / "study.json").read_text())
    manifest["environments"][0]["numpy"] = "0.1"
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    assert len(run_study(tmp_path, toy.plan(runs=2, fail=1)).environments) == 1

    remarks = []
    study = run_study(tmp_path, toy.plan(runs=2), notify=remarks.append)
    assert [versions["numpy"] for versions in study.environments] == ["0.1", toy.np.__version__]
    assert f"mixes library versions (numpy 0.1 and {toy.np.__version__})" in remarks[-1]


@pytest.mark.parametrize(
    ("kind", "preset", "releases", "words"),
    [
        ("compare", "paper", ["0.1.0", "0.2.0"], "may differ"),
        ("compare", "paper", ["0.2.0", "0.4.0"], "the members of the paper preset changed"),
        ("compare", "hybrid", ["0.2.0", "0.3.0"], "the members of the hybrid preset changed in 0.3.0"),
        ("compare", "best", ["0.3.0", "0.4.0.dev0"], "the members of the best preset changed in 0.4.0"),
        ("compare", "paper", ["0.3.0", "0.4.0"], None),
        ("bench", None, ["0.1.0", "0.4.0"], None),
        ("compare", "robust", ["0.1.0"], None),
        ("compare", "robust", ["0.1.0", "0.4.0"], "the members of the robust preset changed"),
        ("compare", "paper", ["0.4.0", "10.0.0rc1"], "may differ"),
        ("toy", None, ["0.1.0", "0.4.0"], "may differ"),
    ],
)
def test_releases_are_said_to_mix_unless_their_runs_are_alike(kind, preset, releases, words, monkeypatch):
    monkeypatch.setattr("ensemble_ga.study.versions.__version__", "0.4.0.dev0")
    sentences = describe_mixing(kind, {"preset": preset}, [{"ensemble-ga": release} for release in releases])
    assert [words in sentence for sentence in sentences] == ([True] if words else [])


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": -2}, {"jobs": 2, "scheduler": "unused"}])
def test_bad_worker_options_are_refused_before_the_folder_is_made(toy, tmp_path, options):
    with pytest.raises(InputError, match="jobs"):
        run_study(tmp_path / "out", toy.plan(), **options)
    assert not (tmp_path / "out").exists()
