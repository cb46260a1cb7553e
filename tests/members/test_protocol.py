import pytest

from ensemble_ga.members.protocol import LearningCurve


def test_a_learning_curve_worked_by_hand():
    curve = LearningCurve(patience=10)
    assert [curve.record(*point) for point in [(10, 8.0), (20, 6.0), (30, 7.0)]] == [True, True, False]
    assert (curve.is_finished, curve.recent_gain) == (False, pytest.approx(1 / 7))
    curve.record(40, 6.5)
    assert (curve.is_finished, curve.points[-1]) == (True, (40, 6.0))
