"""What the assessment and the page say of a rule, against plain counting."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, confusion_matrix, precision_score, recall_score

from ensemble_ga import GAWeightedEnsemble, assess
from ensemble_ga.report import decision_section
from ensemble_ga.report.page import write_page

BAD = "<b>$bad$"


def sample(rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, 2))
    return X, np.where(X[:, 0] + rng.normal(size=rows) > 1, BAD, "good")


X, Y = sample(1000, 1)


@pytest.fixture(scope="module")
def model():
    options = {"threshold": "cost:miss=500,alarm=60", "pos_label": BAD, "method": "bem", "random_state": 0}
    return GAWeightedEnsemble(estimators=[LogisticRegression()], **options).fit(*sample(1000, 0))


def test_the_verdict_gives_counts_and_money(model):
    found = assess(model, X, Y, n_curves=0)
    (hits, misses), (alarms, _) = confusion_matrix(Y, model.predict(X))
    counts, money = found.verdict[:2]
    assert f"flags {hits + alarms} of 1,000 test rows" in counts
    assert f"finds {hits} of the {hits + misses} rows" in counts
    assert f"misses {misses}, with {alarms} false alarms" in counts
    assert f"cost {500 * misses + 60 * alarms:,} in all" in money
    assert (
        f"{500 * (hits + misses):,} for flagging no row, {60 * (Y != BAD).sum():,} for flagging every"
        in money
    )
    (_, plain_misses), (plain_alarms, _) = confusion_matrix(Y, model.reweight(threshold=None).predict(X))
    assert f"{500 * plain_misses + 60 * plain_alarms:,} at a threshold of 0.5" in money
    cost = json.loads(json.dumps(found.to_dict(), allow_nan=False))["decision"]["cost"]
    assert cost["per_row"]["low"] < cost["total"] / 1000 < cost["per_row"]["high"]


def test_rates_and_costs_go_by_weights_and_a_new_label_is_not_the_one_wanted(model):
    weights, y = 1 + 4.0 * (X[:, 0] > 0.5), np.where(np.arange(1000) < 30, "unknown", Y)
    decision = assess(model, X, y, sample_weight=weights, n_curves=0).decision
    truth, flagged = y == BAD, model.predict(X) == BAD
    assert decision.recall.value == pytest.approx(recall_score(truth, flagged, sample_weight=weights))
    assert decision.precision.value == pytest.approx(precision_score(truth, flagged, sample_weight=weights))
    costs = 500 * (truth & ~flagged) + 60 * (flagged & ~truth)
    assert decision.cost.per_row.value == pytest.approx(np.average(costs, weights=weights))
    assert "a row, by weight" in decision.sentences[1]


def test_the_verdict_says_when_later_rows_miss_the_rule(model):
    ruled = model.reweight(threshold="recall:0.8")
    assert "misses the rule" not in str(assess(ruled, X, Y, n_curves=0))
    assert "misses the rule's 80%" in str(assess(ruled, X - 1, Y, n_curves=0))


@pytest.mark.parametrize("rule", ["precision:0.6", "cost:miss=5,alarm=1"])
def test_test_rows_that_lack_the_label_and_are_not_flagged_still_get_a_verdict(model, rule):
    found = assess(model.reweight(threshold=rule), X[:20] - 9, ["good"] * 20, n_curves=0)
    assert "flags 0 of 20" in str(found) and "nan" not in " ".join(found.decision.sentences).lower()
    assert found.gains is None


def test_gains_are_those_of_the_sorted_rows_and_ties_count_for_nothing(model):
    gains, chances = assess(model, X, Y, n_curves=0).gains, model.predict_proba(X)[:, 0]
    found = np.cumsum(Y[np.argsort(-chances)] == BAD)
    np.testing.assert_allclose(gains.recall, found[4::5] / found[-1])
    np.testing.assert_allclose(gains.thresholds, np.sort(chances)[::-1][4::5])
    assert gains.average_precision == pytest.approx(average_precision_score(Y == BAD, chances))
    np.testing.assert_allclose(assess(model, 0 * X, np.sort(Y), n_curves=0).gains.lift, 1)


def test_the_page_shows_the_outcome_and_the_charts(model, tmp_path, browse):
    found = assess(model, X, Y, n_curves=0)
    section = decision_section.section(SimpleNamespace(), found)
    write_page(tmp_path / "page.html", "Loans", found.verdict, [section], [])
    text = browse(tmp_path / "page.html", pictures=3)
    assert f"Missed\t{found.decision.n_missed}" in text
    assert f"10%\t{found.gains.thresholds[19]:.3f}\t{found.gains.recall[19]:.1%}" in text
