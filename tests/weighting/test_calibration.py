import numpy as np
import pytest

from ensemble_ga.weighting.calibration import fit_temperature


def test_the_temperature_undoes_a_known_one():
    rng = np.random.default_rng(0)
    truth = rng.dirichlet([0.5] * 3, 20_000)
    y, dulled = (rng.random((20_000, 1)) > truth.cumsum(axis=1)).sum(axis=1), truth**0.6
    found = fit_temperature(dulled / dulled.sum(axis=1, keepdims=True), y, np.ones(20_000))
    assert found == pytest.approx(0.6, abs=0.02)
