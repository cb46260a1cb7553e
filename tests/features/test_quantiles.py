import numpy as np
import pytest

from ensemble_ga.features.quantiles import QuantileTransform


@pytest.mark.parametrize("outlier", [3.0, 1e300])
def test_quantiles_worked_by_hand(outlier):
    quantiles = QuantileTransform.learn(np.array([[0.0], [0], [1], [outlier], [np.nan]]).repeat(3, axis=0))
    found = quantiles.transform(np.array([[-5], [0.5], [1], [outlier], [np.nan]]))[:, 0]
    by_rows, by_values = np.array([2, 5, 7]) / 8, np.array([1, 3, 5]) / 6
    low, middle, high = (by_rows + by_values) / 2
    np.testing.assert_allclose(found, [low, (low + middle) / 2, middle, high, np.nan])


@pytest.mark.parametrize("seed", range(3))
def test_the_transform_is_numpys_interpolation_to_the_last_bit(seed):
    rng = np.random.default_rng(seed)
    numbers = np.c_[rng.lognormal(size=3000), rng.integers(4, size=3000), rng.normal(size=3000) * 1e150]
    transform = QuantileTransform.learn(numbers)
    new = np.r_[numbers, 3 * numbers - 1, np.outer([np.nan, 1e308, -1e308, *transform.values], np.ones(3))]
    for column, knots in enumerate(transform.curves):
        expected = np.interp(new[:, column], transform.values[knots], transform.quantiles[knots])
        np.testing.assert_array_equal(transform.transform(new)[:, column], expected)
