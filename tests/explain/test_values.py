"""The values, against formulas and against their definition."""

import numpy as np
import pandas as pd
import pytest

from ensemble_ga.utils.errors import InputError

X = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 7)), columns=list("abcdefg"))
ROWS, BACKGROUND = X[:60].set_axis(range(900, 840, -1)), X[200:260]


def tangled(X):
    return 3 * np.tanh(X.a + X.b * X.c) + X.d + np.maximum(X.e, X.a) * (X.f > 0)  # g plays no part


@pytest.fixture(scope="module")
def model(model_of):
    return model_of(tangled, X)


@pytest.fixture(scope="module")
def truth(model, by_definition):
    return by_definition(model, ROWS, BACKGROUND)


@pytest.fixture(scope="module")
def why(model):
    return model.explain(ROWS, background=BACKGROUND)


def length(values):
    return np.linalg.norm(np.asarray(values))


def test_no_tolerance_gives_the_definition(model, truth):
    why = model.explain(ROWS[:5], background=BACKGROUND, tolerance=0)
    np.testing.assert_allclose(why.values, truth[:5], atol=1e-12)
    assert not why.errors.any(axis=None)


def test_the_values_lead_from_the_base_to_the_prediction(why):
    assert why.values.index.equals(ROWS.index) and why.values.columns.equals(ROWS.columns)
    assert why.base == pytest.approx(tangled(BACKGROUND).mean())
    np.testing.assert_allclose(why.output, tangled(ROWS))
    np.testing.assert_allclose(why.values.sum(axis=1) + why.base, why.output, atol=1e-12)
    assert not why.values["g"].any() and not why.errors["g"].any()


@pytest.mark.parametrize("tolerance", [0.05, 0.1])
def test_over_seeds_the_values_are_within_the_tolerance_and_their_stated_error(model, truth, tolerance):
    runs = [
        model.explain(ROWS, background=BACKGROUND, tolerance=tolerance, random_state=seed)
        for seed in range(4)
    ]
    values, errors = np.array([why.values for why in runs]), np.array([why.errors for why in runs])
    off = values - truth
    assert tolerance / 3 < length(off) / length([truth] * len(runs)) < tolerance
    assert 0.7 < length(off) / length(errors) < 1.4
    assert np.mean(np.abs(off) <= 2 * errors + 1e-12) > 0.85
    assert np.mean(np.abs(values).argmax(axis=2) == np.abs(truth).argmax(axis=1)) >= 0.95


def test_a_seed_fixes_the_values_whatever_the_batch(model, why):
    for rows in ([7], [40, 3, 3, 11]):
        alone = model.explain(ROWS.iloc[rows], background=BACKGROUND)
        np.testing.assert_allclose(alone.values, why.values.iloc[rows], atol=1e-9)
    assert not np.allclose(model.explain(ROWS, background=BACKGROUND, random_state=1).values, why.values)


@pytest.mark.parametrize("n_background", [1, 2, 150])
def test_a_sum_of_many_columns_is_explained_exactly(model_of, n_background):
    wide, slopes = np.random.default_rng(1).normal(size=(200, 30)), np.linspace(-1, 1, 30)
    model = model_of(lambda rows: np.sin(rows) @ slopes, wide)
    why = model.explain(wide[-3:], background=wide[:n_background])
    expected = (np.sin(wide[-3:]) - np.sin(wide[:n_background]).mean(axis=0)) * slopes
    np.testing.assert_allclose(why.values, expected, atol=1e-9)
    with pytest.raises(InputError, match="at most 16"):
        model.explain(wide, tolerance=0)


def test_a_row_that_is_the_whole_background_has_no_reasons(model_of):
    wide = np.random.default_rng(1).normal(size=(20, 14))
    why = model_of(lambda rows: np.tanh(rows.sum(axis=1)), wide).explain(wide[:1], background=wide[:1])
    assert not why.values.any(axis=None) and why.reasons(2).to_numpy().tolist() == [["", ""]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": 1}, "label is for classes"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"background": X[["a", "b"]]}, "background must be rows with the columns of X"),
        ({"background": X[:0]}, "background must be rows"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        model.explain(ROWS, **options)
