import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ensemble_ga.report import compare_page as tables
from ensemble_ga.report.compare_page import write_report
from ensemble_ga.study.compare.analysis import Comparison

GA, BEM, GEM = range(3)
AWKWARD = ["<b>bold</b><script>1</script>", r"$\frac$ & 50%", "日本語\x1b[31m", "long" * 40, "=1+1"]


def ga_between_bem_and_gem(n_sets, runs=2):
    accuracies = np.full((n_sets, runs, 9), 0.8)
    accuracies[..., BEM], accuracies[..., GEM] = 0.7, 0.9
    return accuracies


def test_the_summary_by_hand(study_of):
    accuracies = ga_between_bem_and_gem(1, runs=3)
    accuracies[0, :, GA] = [0.6, 0.7, 0.95]
    row = tables.spread_table(Comparison(study_of(accuracies))).rows[0]
    assert row == ["set0", "GA", "75.00", "18.03", "95.00", "60.00", "100.00"]


def test_the_verdict_and_the_matrix_follow_the_sign_test(study_of):
    comparison = Comparison(study_of(ga_between_bem_and_gem(9)))
    verdict = comparison.verdict()
    assert "9 data sets, 2 runs each" in verdict
    assert "80.00%, against 70.00% for BEM and 90.00% for GEM" in verdict
    assert "better than BEM; it is significantly worse than GEM; it cannot be told apart from best" in verdict
    assert comparison.gains().loc["bem", "p_holm"] == pytest.approx(8 * 2 / 2**9)

    matrix = tables.matrix_table(comparison)
    assert matrix.rows[GA][:5] == ["GA", "–", "9/0/0", "0/0/9", "0/9/0"]
    assert matrix.rows[BEM][1 + GA] == "0/0/9"
    assert {(GA, 1 + BEM), (GEM, 1 + GA)} <= matrix.bold
    assert (GA, 1 + GEM) not in matrix.bold


def test_a_lower_log_loss_is_a_win(study_of):
    gains = Comparison(study_of(ga_between_bem_and_gem(3))).gains("test_log_loss")
    assert gains.loc["bem", ["gain", "wins"]].tolist() == pytest.approx([0.1, 3])


@pytest.mark.parametrize(("n_sets", "runs", "words"), [(8, 1, "too few sets"), (1, 1, "One run cannot")])
def test_a_small_study_claims_nothing_and_still_has_a_report(study_of, n_sets, runs, words):
    comparison = write_report(study_of(ga_between_bem_and_gem(n_sets, runs)).path)
    assert words in comparison.verdict()
    assert json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["summary"][0]["sd"] is None


def test_one_set_is_judged_on_its_runs_allowing_for_their_overlap(study_of):
    accuracies = ga_between_bem_and_gem(1, runs=30)
    # With this spread a plain t-test gives BEM's deficit t = 5.4, and the corrected one 1.6.
    accuracies[0, :, BEM] += np.resize([0.1, -0.1], 30)
    accuracies[0, :, GEM] += np.resize([0.01, -0.01], 30)
    verdict = Comparison(study_of(accuracies)).verdict()
    assert "significantly worse than GEM; it cannot be told apart from BEM," in verdict
    assert "corrected t-test" in verdict


# Release 0.1.0 stored no `fixed_split`; sonar's halves show it.
@pytest.mark.parametrize("split", [{"fixed_split": True}, {"n_train": 104, "n_test": 104}])
def test_runs_that_share_one_split_get_the_plain_t_test(study_of, split):
    accuracies = ga_between_bem_and_gem(1, runs=30)
    accuracies[0, :, BEM] += np.resize([0.1, -0.1], 30)
    comparison = Comparison(study_of(accuracies, **split))
    plain = stats.ttest_rel(accuracies[0, :, GA], accuracies[0, :, BEM])
    assert comparison.gain_on("set0", "bem")[1:] == pytest.approx(
        [*plain.confidence_interval(), plain.pvalue]
    )
    assert "better than BEM" in comparison.verdict() and "t-test on one fixed split" in comparison.verdict()
    assert "widened" not in tables.gains_table(comparison).note


def test_a_method_that_some_runs_lack_is_not_ranked(study_of, blank_charts):
    study = study_of(ga_between_bem_and_gem(2))
    first, *others = (study.path / "cells.jsonl").read_text().splitlines()
    record = json.loads(first)
    del record["result"]["methods"]["convex"]
    (study.path / "cells.jsonl").write_text("\n".join([json.dumps(record), *others, ""]))
    comparison = write_report(study.path)
    assert len(comparison.methods) == len(comparison.friedman.mean_ranks) == 8
    assert (comparison.results["method"] == "convex").sum() == 3


def test_an_unfinished_study_says_so_and_weighs_its_sets_equally(study_of, blank_charts):
    study = study_of([np.full((1, 9), 0.5), np.full((4, 9), 1.0)])
    lines = (study.path / "cells.jsonl").read_text().splitlines(keepends=True)
    (study.path / "cells.jsonl").write_text("".join(lines[:-1]))
    assert "1 to 3 runs each, the GA's mean test accuracy is 75.00%" in write_report(study.path).verdict()
    assert "cover 4 of 5 runs" in (study.path / "report.html").read_text("utf-8")


def test_a_full_report_with_awkward_names_in_a_browser(study_of, browse):
    names = [*AWKWARD, *(f"set{number}" for number in range(20))]
    study = study_of(np.random.default_rng(0).uniform(0.6, 1, (25, 2, 9)), names)
    comparison = write_report(study.path)

    text = browse(study.path / "report.html", pictures=4)
    for words in (comparison.verdict(), *AWKWARD[:2], r"日本語\x1b[31m", "Wins/draws/losses", "Friedman"):
        assert words in text
    assert {"accuracy.md", "matrix.tex", "times.md"} <= {p.name for p in (study.path / "tables").iterdir()}
    assert "'=1+1" in set(pd.read_csv(study.path / "results.csv")["dataset"])
