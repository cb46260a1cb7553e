import numpy as np
import pandas as pd
import pytest
from sklearn.preprocessing import StandardScaler

from ensemble_ga.columns.schema import Schema
from ensemble_ga.features import encoding
from ensemble_ga.features.learning import TextLearner, encode_task
from ensemble_ga.features.views import TREE_VIEW, VIEWS
from ensemble_ga.task.losses import RegressionLoss
from ensemble_ga.task.task import Task
from ensemble_ga.utils.workers import WorkerPool


def encoded(train, test=None):
    task = Task.of(np.zeros(len(train)), np.ones(len(train)), RegressionLoss())
    encoder = encode_task(train, task, WorkerPool(), extended=True, text=TextLearner()).rows.encoder
    return encoder.encode(encoder.schema.read(train if test is None else test))


def view(train, test=None, name="standard"):
    return encoded(train, test).view(name)


def test_numbers_are_scaled_by_the_training_rows_alone():
    train, test = np.random.default_rng(0).normal([[[3]], [[9]]], 2, (2, 50, 4))
    np.testing.assert_allclose(view(train, test), StandardScaler().fit(train).transform(test))


def test_a_missing_value_becomes_the_mean_and_sets_an_indicator():
    table = pd.DataFrame({"a": [1.0, 3.0, np.nan, np.nan]})
    np.testing.assert_allclose(view(table), [[-1, -0.5], [1, -0.5], [0, 0.5], [0, 0.5]])


def test_a_missing_category_is_a_level_and_an_unseen_one_is_neutral():
    train = pd.DataFrame({"c": ["x", "x", "y", None] * 3})
    test = pd.DataFrame({"c": ["y", None, "new"]})
    np.testing.assert_allclose(view(train, test), [[-0.5, 0.75, -0.25], [-0.5, -0.25, 0.75], [0, 0, 0]])


def test_levels_that_are_declared_but_absent_from_training_get_no_input():
    table = pd.DataFrame({"c": pd.Categorical(list("abca" * 2), categories=list("zcba"))})
    assert Schema.learn(table).fields[0].levels == ("a", "b", "c")


def test_whole_floats_and_integers_are_the_same_level():
    train = pd.DataFrame({"c": pd.Categorical([7, 8, 9] * 3)})
    np.testing.assert_array_equal(view(train, pd.DataFrame({"c": [7.0, 8.0, 9.0] * 3})), view(train))


def test_bins_worked_by_hand():
    table = np.arange(17.0).repeat(3)[:, None]  # its 16 quantile bins are the unit intervals
    low, middle = view(table, np.array([[0.0], [2.5]]), "bins")[:, 1:]
    np.testing.assert_allclose((middle - low) / 0.25**0.25, [1, 1, 0.5] + [0] * 13, atol=1e-6)


def test_ranks_keep_ordinary_values_apart_beside_a_huge_outlier():
    table = np.r_[np.arange(99.0), 1e9][:, None]
    assert np.ptp(view(table)[:99]) < 1e-3
    assert np.ptp(view(table, name="ranks")[:99]) > 3


def test_dates_give_a_trend_and_cycles():
    table = pd.DataFrame({"day": pd.to_datetime(["2024-01-01 06:00", "2024-01-08 18:00", None])})
    numbers = encoded(table).numbers
    assert numbers[1, 0] - numbers[0, 0] == 7.5
    np.testing.assert_allclose(numbers[0, [2, 5]], numbers[1, [2, 5]])  # both are Mondays
    np.testing.assert_allclose(numbers[:2, 3], [1, -1])  # a quarter and three quarters through the day
    assert np.isnan(numbers[2]).all()
    as_text = pd.DataFrame({"day": ["2024-01-01T06:00", "2024-01-08T18:00", None]})
    np.testing.assert_array_equal(encoded(table, as_text).numbers, numbers)


@pytest.mark.parametrize("name", [*VIEWS, TREE_VIEW])
def test_every_view_is_finite_and_row_by_row(name, monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "huge": rng.normal(size=40) * 1e300,
            "tiny": rng.normal(size=40) * 1e-300,
            "tied": rng.random(40) < 0.1,
            "mostly_zero": np.r_[np.zeros(39), 5],
            "sparse": np.where(rng.random(40) < 0.5, np.nan, rng.random(40)),
            "constant": 0.1,
            "empty": np.nan,
        }
    )
    whole = encoded(table).view(name)
    assert np.isfinite(whole).all()
    assert np.isfinite(encoded(table, table.assign(tiny=1e300, empty="text")).view(name)).all()
    monkeypatch.setattr(encoding, "_CELLS_AT_ONCE", 4_000)
    np.testing.assert_array_equal(encoded(table).training_matrix(name), whole.astype(np.float32))


def test_text_or_infinity_in_a_numeric_column_is_named():
    schema = Schema.learn(pd.DataFrame({"age": [1, 2]}))
    with pytest.raises(ValueError, match="'age' held numbers.*'old'"):
        schema.read(pd.DataFrame({"age": ["3", "old"]}))
    with pytest.raises(ValueError, match="'age' holds infinity"):
        schema.read(pd.DataFrame({"age": [np.inf]}))


def test_too_wide_an_encoding_is_refused():
    with pytest.raises(ValueError, match="20,001 inputs.*limit is 20,000"):
        encoded(np.arange(40_002.0).reshape(2, -1))
