import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.task.inputs import check_aligned

INDEXES = [
    pd.RangeIndex(4),
    pd.Index(["b", "a", "a", "c"]),
    pd.Index([1, "a", None, 2.5]),
    pd.date_range("2024-01-01", periods=4, tz="UTC"),
    pd.MultiIndex.from_product([["x", "y"], [1, 2]]),
]


@pytest.mark.parametrize("index", INDEXES)
def test_the_same_labels_in_another_order_are_refused(index):
    X = pd.DataFrame({"a": range(4)}, index=index)
    with pytest.raises(ValueError, match="indexes of X and groups hold the same labels in different orders"):
        check_aligned(X, y=X.a, sample_weight=None, groups=X.a.iloc[::-1])
    with pytest.raises(ValueError, match="indexes of y and sample_weight"):
        check_aligned(X.to_numpy(), y=X.a, sample_weight=X.a.iloc[::-1])
    check_aligned(X, y=X.a.set_axis([9, 8, 7, 6]), groups=X.a.to_numpy()[::-1])


@pytest.mark.parametrize("kind", [GAWeightedEnsemble, GAWeightedRegressor])
def test_fit_and_score_refuse_a_target_in_another_order(kind):
    X = pd.DataFrame({"a": range(20)})
    model, y = kind(preset="paper", epochs=1), X.a % 2
    for call in (model.fit, model.fit(X, y).score):
        with pytest.raises(ValueError, match="indexes of X and y"):
            call(X, y.sort_values())
