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
