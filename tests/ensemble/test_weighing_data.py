import numpy as np
import pytest

from ensemble_ga.ensemble.weighing_data import WeighingData


def test_optimism_is_what_least_squares_weights_show_on_new_rows():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(1_000):
        errors = rng.normal(size=(15, 200))  # of members that are independent, so a new row's is known
        weights = np.linalg.solve(errors @ errors.T, np.ones(15))
        ratios.append(np.linalg.norm(weights) / np.sqrt(np.mean((weights @ errors) ** 2)))
    data = WeighingData(errors[:, :, None], np.zeros(200), np.ones(200), np.ones(200), True, 0)
    assert data.optimism(weights) == pytest.approx(np.mean(ratios), abs=0.015)
