import numpy as np

from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.calibration import fit_temperature


def test_a_sample_has_every_phase_of_any_period():
    rows = sample_rows(60_000, 6_000)
    assert len(np.unique(rows)) == 6_000
    np.testing.assert_array_equal(rows, sample_rows(60_000, 6_000))
    for period in range(2, 13):
        np.testing.assert_allclose(np.bincount(rows % period) * period / 6_000, 1, atol=0.2)
    assert sample_rows(3, 5).tolist() == [0, 1, 2]


def test_a_skew_that_only_every_other_row_has_is_found():
    rng = np.random.default_rng(0)
    y = np.column_stack([rng.normal(size=15_000), rng.lognormal(0, 1.5, 15_000)]).ravel()
    assert TargetTransform.unskewing(y / y.std()).asinh_scale > 0


def test_the_temperature_sees_both_of_two_alternating_classes():
    y = np.arange(300_000) % 2  # half the rows contradict a model that is sure of class 0
    assert fit_temperature(np.tile([0.9, 0.1], (len(y), 1)), y, np.ones(len(y))) > 4
