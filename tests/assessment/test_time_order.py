import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.dummy import DummyClassifier, DummyRegressor

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess
from ensemble_ga.assessment.remarks import table_remarks

DAYS = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=700)})
PAST, LATER, STEP = DAYS[:580], DAYS[580:], np.arange(700)
NOISE = np.random.default_rng(0).normal(size=700)


def zero_model(time_column="date"):
    member = DummyRegressor(strategy="constant", constant=0)
    return GAWeightedRegressor(estimators=[member], time_column=time_column, method="bem").fit(
        PAST, NOISE[:580]
    )


def assessed(y, model=None, **options):
    return assess(model or zero_model(), LATER, y[580:], y_train=y[:580], **{"X_train": PAST} | options)


def test_each_period_has_its_own_score():
    y = np.r_[NOISE[:580], np.arange(1, 7).repeat(20)]
    found = assessed(y)
    assert [each.value for each in found.periods] == pytest.approx([1, 2, 3, 4, 5, 6])
    assert (found.periods[0].period, found.periods[0].n_rows) == ("2022-10-02 to 2022-10-21", 20)
    assert found.to_dict()["periods"][5]["guess_value"] == pytest.approx(6, abs=0.3)
    assert not assessed(y, zero_model(None)).periods


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (0.1 * STEP, "a straight line"),
        (30.0 * (STEP > 300), "the recent mean"),
        (20.0 * (STEP % 7 == 5), "the same weekday of the last 4 training weeks"),
        (5 * np.sin(2 * np.pi * STEP / 365), "the last training year"),
    ],
)
def test_the_baseline_is_the_simple_rule_that_suits_the_series(signal, words):
    found = assessed(signal + NOISE).metric
    assert words in found.guess
    assert found.guess_value < 1.3
    assert not found.beats_guess


def test_without_the_training_times_the_baseline_is_said_to_be_weak():
    found = assessed(0.1 * STEP + NOISE, X_train=None)
    assert "training mean" in found.metric.guess
    assert "weak_baseline" in [each.kind for each in found.remarks]


@pytest.mark.parametrize("metric", ["accuracy", "f1_macro", "log_loss"])
def test_classes_have_a_baseline_for_each_weekday(metric):
    y = STEP % 7 >= 5
    model = GAWeightedEnsemble(
        estimators=[DummyClassifier()], time_column="date", metric=metric, method="bem"
    )
    found = assessed(y, model.fit(PAST, y[:580]))
    assert (found.accuracy.guess_value, found.metric.beats_guess) == (1, False)


def test_intervals_allow_for_neighbours_being_alike():
    rng, models, covered = np.random.default_rng(0), [zero_model(), zero_model(None)], []
    for _ in range(40):
        y = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=700))  # its RMSE is 1
        found = (assessed(y, model, X_train=None, budget=1, n_curves=0).metric for model in models)
        covered.append([each.low <= 1 <= each.high for each in found])
    by_periods, by_rows = np.mean(covered, axis=0)
    assert by_periods >= 0.9
    assert by_rows <= 0.8


def remarks_on(column, y, name="date", has_classes=False):
    rng = np.random.default_rng(0)
    X, order = pd.DataFrame({name: column, "x": rng.normal(size=len(y))}), rng.permutation(len(y))
    train, test = np.split(order, [len(y) * 3 // 4])
    remarks = table_remarks(X.iloc[train], y[train], X.iloc[test], has_classes=has_classes)
    return [each.text for each in remarks if each.kind == "time_order"]


RISING = 0.02 * STEP + NOISE


@pytest.mark.parametrize(
    "column",
    [
        DAYS["date"],
        DAYS["date"].dt.strftime("%d.%m.%Y"),
        DAYS["date"].dt.strftime("%Y%m%d").astype(int),
        1_600_000_000 + 3_600 * STEP,
        pd.date_range("1960-01-01", periods=700, freq="MS"),
    ],
)
def test_a_shuffled_test_of_a_rising_series_is_remarked_on(column):
    (remark,) = remarks_on(column, RISING, "day of sale")
    assert "--time 'day of sale'" in remark


def test_so_is_one_of_classes_that_come_in_spells():
    assert remarks_on(DAYS["date"], STEP // 35 % 2, has_classes=True)


def test_other_dates_are_passed_over():
    ages = np.sort(np.random.default_rng(1).normal(45, 14, 700))
    born = np.datetime64("2024-01-01") - (365 * ages).astype("m8[D]")
    assert not remarks_on(DAYS["date"], NOISE)
    assert not remarks_on(born, RISING, "d")
    assert not remarks_on(DAYS["date"], RISING, "Date of Birth")
    assert not remarks_on(np.sort(np.random.default_rng(1).uniform(2e8, 2e9, 700)).round(), RISING, "revenue")
    assert not table_remarks(PAST, RISING[:580], LATER, has_classes=False)  # that test is of later rows


@pytest.mark.parametrize("names", [["store"], ["store", "item"]])
def test_each_series_has_its_own_baseline(names):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([DAYS["date"][:60], range(1, 7), ["a", "b"]])
    X = index.to_frame(index=False, name=["date", "store", "item"]).assign(dice=rng.integers(6, size=720))
    y = rng.normal(100, 30, 12)[X.groupby(names).ngroup()] + rng.normal(size=720)
    model = GAWeightedRegressor(estimators=[DummyRegressor()], time_column="date", method="bem")
    model.fit(X[:600], y[:600])
    found = assess(model, X[600:], y[600:], X_train=X[:600], y_train=y[:600], budget=1, n_curves=0)
    assert found.metric.guess_value == pytest.approx(1, abs=0.2)
    assert [name for name in X if f"'{name}'" in found.metric.guess] == names
    assert "R²" not in str(found)
