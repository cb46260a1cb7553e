import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga.cli import app
from ensemble_ga.evolution import get_problem, minimize

pytestmark = pytest.mark.usefixtures("blank_charts")
SMALL = ["--function", "rastrigin:genes=4", "--max-evals", "500", "--population-size", "20"]
TWO = [*SMALL, "--crossover", "cixl2", "--crossover", "blx:alpha=0.3"]


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_results_are_those_of_minimize_and_the_report_has_the_tests(tmp_path):
    outcome = run("bench", *TWO, "--runs", 3, "--seed", 7, "--out", tmp_path)
    assert outcome.exit_code == 0 and "Levene" in outcome.stdout
    results = pd.read_csv(tmp_path / "results.csv")
    problem = get_problem("rastrigin", genes=4)
    options = {"batched": True, "max_evals": 500, "population_size": 20}
    expected = [
        minimize(problem, problem.bounds, crossover=row.optimiser, rng=[7, row.run], **options).fun
        for row in results.itertuples()
    ]
    assert len(set(expected)) == 6 and results.best.tolist() == pytest.approx(expected)
    page = (tmp_path / "report.html").read_text()
    assert all(part in page for part in ("ANOVA", "Levene", "Tamhane", "TB/St"))
    assert (tmp_path / "tables" / "anova.tex").exists()


def test_the_adaptive_method_joins_a_study_once_beside_the_operators(tmp_path):
    assert run("bench", *TWO, "--runs", 1, "--out", tmp_path).exit_code == 0
    both = run("bench", *TWO, "--method", "ga", "--method", "adaptive", "--runs", 1, "--out", tmp_path)
    assert "2 of 3 runs are already stored" in both.stderr
    problem = get_problem("rastrigin", genes=4)
    expected = minimize(
        problem, problem.bounds, method="adaptive", max_evals=500, population_size=20, rng=[0, 0]
    )
    found = pd.read_csv(tmp_path / "results.csv").set_index("optimiser")["best"]
    assert found["adaptive"] == pytest.approx(expected.fun)


def test_extending_a_study_gives_the_same_file(tmp_path):
    assert run("bench", *TWO, "--runs", 2, "--out", tmp_path / "whole").exit_code == 0
    assert run("bench", *TWO, "--runs", 1, "--out", tmp_path / "parts").exit_code == 0
    extended = run("bench", *TWO, "--runs", 2, "--out", tmp_path / "parts")
    assert "2 of 4 runs are already stored" in extended.stderr
    assert (tmp_path / "parts/results.csv").read_bytes() == (tmp_path / "whole/results.csv").read_bytes()
    changed = run("bench", *(str(word).replace("500", "600") for word in TWO), "--out", tmp_path / "parts")
    assert changed.exit_code == 2 and "max_evals was 500" in changed.stderr


def test_optimisers_with_no_function_in_common_are_not_ranked(tmp_path):
    assert run("bench", *SMALL, "--runs", 1, "--out", tmp_path).exit_code == 0
    other = ["--function", "sphere:genes=2", "--crossover", "blx", *SMALL[2:], "--runs", 1, "--out", tmp_path]
    printed = run("bench", *other).stdout
    assert "not ranked" in printed and "Mean rank" not in printed
    assert "cixl2" not in (tmp_path / "tables/overview.md").read_text()
    answer = json.loads(run("bench", *other, "--json").stdout, parse_constant=pytest.fail)
    assert (answer["shared_functions"], answer["tb_st"]) == ([], {"cixl2": None, "blx": None})


def test_json_of_a_single_run_is_strict(tmp_path):
    outcome = run("bench", *SMALL, "--model", "umda", "--runs", 1, "--json", "--out", tmp_path)
    (row,) = json.loads(outcome.stdout, parse_constant=pytest.fail)["summary"]
    assert (row["optimiser"], row["runs"], row["std"]) == ("umda", 1, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--function", "spher"], "Did you mean 'sphere'"),
        (["--crossover", "blx:alpha=-1"], "alpha"),
        (["--model", "nope"], "Unknown model"),
        (["--method", "nope"], "method"),
        (["--method", "adaptive", "--crossover", "blx"], "Only the method ga takes a crossover"),
        (["--population-size", 3], "n_best"),
        (["--model", "umda", "--crossover", "blx"], "None of the models uses a crossover"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, arguments, message):
    outcome = run("bench", *arguments, "--out", tmp_path / "study")
    assert outcome.exit_code == 2 and message in outcome.stderr
    assert not (tmp_path / "study").exists()


def test_list_names_functions_and_operators():
    outcome = run("bench", "--list")
    assert outcome.exit_code == 0 and all(name in outcome.stdout for name in ("langerman", "undx", "egna"))
