import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ensemble_ga.cli import app
from ensemble_ga.report.bench_page import overview_table, write_report
from ensemble_ga.study.bench.analysis import Benchmark
from ensemble_ga.study.bench.plan import combine, plan_benchmark
from ensemble_ga.study.folder import Record, Study, read_study
from ensemble_ga.study.runner import run_study
from ensemble_ga.utils.errors import InputError


def made_up(finals):
    records = [
        Record(
            {"function": function, "crossover": crossover, "run": run},
            {
                "best": best,
                "online": 1,
                "cpu_seconds": best,
                "curve_nfev": [10, 20],
                "curve_best": [10, best],
            },
            0,
        )
        for (function, crossover), values in finals.items()
        for run, best in enumerate(values)
    ]
    return Benchmark(Study(Path(), "bench", {}, records=records))


def test_figures_of_an_unbalanced_study_by_hand():
    benchmark = made_up(
        {
            ("f", "a"): [7, 8, 9],
            ("f", "b"): [1, 2, 3],
            ("g", "a"): [1, 2, 3],
            ("g", "b"): [1, 2, 4],
            ("h", "a"): [5],
        }
    )
    assert benchmark.tb_st().to_dict() == pytest.approx({"a": 50, "b": 100})
    assert benchmark.tb_st(["a"]).to_dict() == {"a": 100}
    assert list(benchmark.samples["f"]) == ["b", "a"] and list(benchmark.tests) == ["f", "g"]
    assert benchmark.summary.loc[0, ["runs", "mean", "std", "best", "worst"]].tolist() == [3, 8, 1, 7, 9]
    assert [part.tolist() for part in benchmark.curve("f", "b")] == [[10, 20], [10, 2]]
    assert "b, on 100%" in benchmark.verdict()


def test_functions_that_an_optimiser_ran_alone_win_it_nothing():
    shared = {("f", "a"): [7, 8, 9], ("f", "b"): [1, 2, 3]}
    benchmark = made_up(shared | {(function, "a"): [0, 1] for function in "ghi"})
    assert benchmark.standings.reset_index().to_dict("records") == [
        {"optimiser": "b", "rank": 1, "tb_st": 100, "cpu_seconds": 2},
        {"optimiser": "a", "rank": 2, "tb_st": 0, "cpu_seconds": 8},
    ]
    assert "b, on 100% of the functions that every optimiser has run. That leaves out g, h, i" in (
        benchmark.verdict()
    )
    assert "(1 of 4)" in overview_table(benchmark).title


def test_a_contest_of_some_optimisers_uses_the_functions_that_they_share():
    benchmark = made_up({("f", "a"): [1], ("f", "b"): [2], ("f", "c"): [3], ("g", "a"): [2], ("g", "b"): [1]})
    assert benchmark.tb_st().to_dict() == {"a": 100, "b": 0, "c": 0}
    assert benchmark.tb_st(["a", "b"]).to_dict() == {"a": 50, "b": 50}


def test_a_study_without_runs_is_refused():
    with pytest.raises(InputError, match="no finished run"):
        made_up({})


def test_a_model_keeps_only_the_operators_that_it_uses():
    assert combine(crossover=["blx", "sbx"], selection=["ranking"], model=["generational", "umda"]) == [
        {"crossover": "blx", "selection": "ranking", "model": "generational"},
        {"model": "umda"},
        {"crossover": "sbx", "selection": "ranking", "model": "generational"},
    ]


def test_a_folder_of_the_first_format_goes_on_with_the_runs_that_it_had(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "version-1", tmp_path / "old")
    released = Benchmark(read_study(folder)).results
    (folder / "cells.jsonl").write_text((folder / "cells.jsonl").read_text().partition("\n")[0] + "\n")
    optimisers = combine(crossover=["cixl2", "linear"])
    plan = plan_benchmark(["sphere:genes=2"], optimisers, runs=2, max_evals=300_000, max_generations=2)
    assert Benchmark(run_study(folder, plan)).results["best"].tolist() == pytest.approx(
        list(released["best"])
    )


def test_a_folder_of_the_first_format_still_gives_its_report(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "version-1", tmp_path / "old")
    benchmark = write_report(folder)
    assert benchmark.optimisers == ["cixl2", "linear"] and len(benchmark.results) == 4
    assert benchmark.child_usage().sum(axis=1).tolist() == pytest.approx([1])
    page = (folder / "report.html").read_text()
    assert "beyond_first" in page and "image/svg+xml;base64,PD94" in page
    (folder / "report.html").unlink()
    assert CliRunner().invoke(app, ["report", str(folder)]).exit_code == 0
    assert (folder / "report.html").read_text() == page
