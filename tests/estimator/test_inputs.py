import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from ensemble_ga import GAWeightedEnsemble

RNG = np.random.default_rng(0)
X = RNG.integers(0, 9, (40, 3)).astype(float)
Y = (X[:, 0] > 4).astype(int)


def assert_sound(model, X):
    probabilities = model.predict_proba(X)
    assert probabilities.shape == (len(X), len(model.classes_))
    assert probabilities.dtype == np.float64
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(model.predict(X), model.classes_[probabilities.argmax(axis=1)])


def test_a_table_with_text_dates_and_missing_values_is_learnt(quick, table):
    model = quick().fit(*table)
    assert model.feature_kinds_ == ["numeric", "categorical", "numeric", "date"]
    assert model.score(*table) > 0.9
    assert_sound(model, table[0].assign(colour="never seen"))


def test_a_class_with_one_row(quick):
    model = quick().fit(X, np.r_[Y[:-1], 2])
    assert model.classes_.tolist() == [0, 1, 2]
    assert_sound(model, X)


def test_two_rows_are_enough(quick):
    assert_sound(quick().fit(X[:2], [0, 1]), X)


@pytest.mark.parametrize(
    ("labels", "kind"),
    [
        (np.array(["no", "yes"])[Y], str),
        (Y.astype(bool), bool),
        (2 * Y - 1, int),
        (pd.Series(pd.Categorical.from_codes(Y, ["z", "a", "unused"])), str),
        (pd.Series(pd.Categorical(5 * Y)), int),
        (pd.Series(Y, dtype="Int64"), int),
        (pd.Series(Y, dtype="boolean"), bool),
        (pd.Series(Y.astype(str), dtype="string[pyarrow]"), str),
    ],
)
@pytest.mark.parametrize("quick", ["paper"], indirect=True)
def test_predictions_are_labels_of_the_kind_given(quick, labels, kind):
    model = quick().fit(X, labels)
    assert {type(label) for label in model.predict(X).tolist()} == {kind}
    assert np.mean(model.predict(X) == np.asarray(labels)) > 0.9
    assert_sound(model, X)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": np.array(["x", "y"])[Y], "b": pd.Categorical(Y)}),
        pd.DataFrame({"a": X[:, 0], "constant": 1.0, "empty": np.nan, "no_text": None}),
        pd.DataFrame({"constant": np.ones(40), "empty": np.nan}),
        pd.DataFrame({"wait": pd.to_timedelta(X[:, 0], unit="h"), "mixed": [1, "a"] * 20}),
    ],
)
def test_odd_columns_give_finite_outputs(quick, frame):
    assert_sound(quick(epochs=2).fit(frame, Y), frame)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(object),
        lambda x: pd.DataFrame(x).astype("Int64"),
        lambda x: pd.DataFrame(x).astype("float32[pyarrow]"),
        lambda x: pa.table(list(x.T), names=list("abc")),
        np.ndarray.tolist,
        sparse.csc_array,
    ],
)
def test_every_container_of_the_same_numbers_gives_the_same_model(quick, convert):
    expected = quick(epochs=2).fit(X, Y).predict_proba(X)
    np.testing.assert_allclose(
        quick(epochs=2).fit(convert(X), Y).predict_proba(convert(X)), expected, atol=1e-6
    )


def test_numbers_beside_text_in_a_list_stay_numbers(quick):
    rows = [[value, "x"] for value in X[:, 0].tolist()]
    assert quick().fit(rows, Y).feature_kinds_ == ["numeric", "categorical"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (np.zeros(40), "only one class"),
        (X[:, 0] + 0.5, "continuous"),
        (pd.Series(["a", None] * 20), "20 missing labels"),
        (np.array(["a", 1] * 20, dtype=object), "mixes kinds"),
        (Y[:5], "40 rows but y has 5"),
    ],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(ValueError, match=message):
        GAWeightedEnsemble().fit(X, labels)


def test_limits_are_checked_before_allocating():
    with pytest.raises(ValueError, match="1,001 classes"):
        GAWeightedEnsemble().fit(np.zeros((3003, 1)), np.arange(3003) % 1001)
    with pytest.raises(ValueError, match="limit is 1,000,000,000 cells"):
        GAWeightedEnsemble().fit(sparse.csr_array((1_000_000, 10_000)), np.arange(1_000_000) % 2)


@pytest.mark.parametrize(
    "option",
    [
        {"preset": "fastest"},
        {"n_networks": 0},
        {"width": 2.5},
        {"epochs": -1},
        {"activation": "step"},
        {"learning_rate": 0},
        {"device": "abacus"},
        {"metric": "luck"},
        {"method": "luck"},
        {"cv": 1},
        {"class_weight": "heavy"},
        {"crossover": "luck"},
        {"estimators": []},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        GAWeightedEnsemble(**option).fit(X, Y)
