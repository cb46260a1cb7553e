import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, assess, load_dataset
from ensemble_ga.assessment.remarks import table_remarks

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(1600, 2)), columns=["a", "b"])
NOISE = pd.Series(RNG.normal(size=1600))


def remarks(X, y):
    model = GAWeightedEnsemble(estimators=[LogisticRegression()], method="bem", cv=2).fit(X[:800], y[:800])
    found = assess(model, X[800:], y[800:], X_train=X[:800], y_train=y[:800])
    return {remark.kind: remark.text for remark in found.remarks}


def of_table(X, y):
    found = table_remarks(X[:800], y[:800], X[800:], has_classes=y.dtype.kind != "f")
    return [remark.text for remark in found]


def test_a_sound_table_gets_none():
    assert remarks(X, X["a"] + NOISE > 0) == {}


@pytest.mark.parametrize("name", ["iris", "wine", "diabetes"])
def test_the_bundled_sets_get_none(name):
    X_train, X_test, y_train, _ = load_dataset(name).split()
    assert table_remarks(X_train, y_train, X_test, has_classes=name != "diabetes") == []


def test_no_better_than_guessing(model_of):
    ((kind, text),) = remarks(X, NOISE > 0).items()
    assert (kind, "ranks" in text) == ("no_better_than_guessing", False)
    found = assess(model_of(lambda X: X["a"], X, NOISE), X, NOISE, y_train=NOISE)
    assert [remark.text for remark in found.remarks] == ["By RMSE, the model is no better than the baseline."]


def test_a_model_that_only_ranks_well_is_not_called_useless():
    assert "ranks rows better than chance" in remarks(X, X["a"] + 2 * NOISE > 3.5)["no_better_than_guessing"]


def test_a_class_too_small_to_judge():
    y = np.where(np.arange(1600) % 100 == 0, "rare", np.where(X["a"] > 0, "up", "down"))
    assert remarks(X, y)["small_class"].startswith("The class 'rare' has fewer than 10 test rows")


@pytest.mark.parametrize("metric", ["rmsle", "poisson", "gamma", "tweedie:1.5"])
def test_a_metric_that_the_test_rows_rule_out(model_of, metric):
    found = assess(model_of(lambda X: X["a"], X, NOISE.abs(), metric=metric), X, X["a"], y_train=NOISE.abs())
    assert (found.metric.metric, [remark.kind for remark in found.remarks]) == ("rmse", ["metric_undefined"])


@pytest.mark.parametrize(
    ("leak", "y"),
    [
        (np.where(NOISE > 0, "x", "y"), NOISE > 0),
        (NOISE * 7, NOISE > 0),
        (X["a"].where(NOISE > 0), NOISE > 0),
        (np.exp(-NOISE), NOISE),
        ((100 * NOISE).astype(int), NOISE),
        (pd.qcut(NOISE, 40).astype(str), NOISE),
        (pd.Timestamp("2020-01-01") + pd.to_timedelta(NOISE, "D"), NOISE),
    ],
)
def test_a_column_that_gives_the_target_away(leak, y):
    (text,) = of_table(X.assign(leak=leak), y)
    assert "'leak' gives the target away" in text


def test_a_strong_column_or_a_name_is_no_leak():
    assert of_table(X.assign(strong=NOISE + X["a"] / 4, name=NOISE.astype(str)), NOISE) == []


def test_many_leaks_share_one_remark():
    (text,) = of_table(pd.DataFrame({f"copy {i}": NOISE * i for i in range(1, 9)}), NOISE)
    assert "and 3 more each give the target away" in text


def test_repeats_are_counted_with_their_missing_values():
    rows = np.r_[:800, :300, 1100:1600]
    table = X.assign(b=X["b"].where(NOISE > 0), c=pd.Categorical(NOISE.round()))
    (text,) = of_table(table.iloc[rows], NOISE.iloc[rows] + X["a"].iloc[rows])
    assert text.startswith("300 of the 800 test rows (38%)")


def test_rows_that_repeat_by_chance_are_no_cause_for_remark():
    assert of_table(X.round(), NOISE) == []


def test_a_column_that_leaks_in_every_second_row_only_is_no_leak():
    y, other = np.random.default_rng(0).normal(size=(2, 3000))
    table = pd.DataFrame({"a": np.where(np.arange(3000) % 2, other, y), "b": other})
    assert table_remarks(table, y, table[:50] + 1, has_classes=False) == []


@pytest.mark.parametrize("blank", [None, "", "N/A", "nothing to add"])
@pytest.mark.parametrize("cuts", [[0.5], [-0.5, 0.5]])
def test_a_text_that_is_filled_in_for_one_class(blank, cuts):
    y, notes = np.digitize(NOISE, cuts), pd.Series([f"left on day {day}" for day in range(len(X))])
    (text,) = of_table(X.assign(reason=notes.where(y == 1, blank)), y)
    assert "'reason' gives the target away" in text
    assert not of_table(X.assign(reason=notes.where(X["a"] > 0, blank)), y)
