import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
QUICK = {"method": "bem", "cv": 2, "random_state": 0}


def month(seed, size=600):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(size, 3)), columns=["a", "b", "c"])
    X["shop"] = rng.choice(["x", "y", "z"], size)
    return X, pd.Series(2 * X["a"] + X["b"] + rng.normal(size=size), name="sales")


@pytest.fixture(scope="module")
def model():
    return GAWeightedRegressor(preset="paper", n_networks=2, epochs=3, **QUICK).fit(*month(0))


def kinds(found):
    return [remark.kind for remark in found.remarks]


def test_the_record_gives_the_baseline_that_the_training_targets_do(model):
    recorded, given = (assess(model, *month(1), y_train=y) for y in (None, month(0)[1]))
    assert recorded.metric.guess == given.metric.guess
    assert recorded.metric.guess_value == pytest.approx(given.metric.guess_value)


def test_training_rows_are_known_in_any_order_and_before_new_ones(model):
    (X, y), (new_X, new_y) = month(0), month(1, 50)
    assert "training_rows" in kinds(assess(model, X[::-1].astype({"shop": "category"}), y[::-1]))
    longer = assess(model, pd.concat([X, new_X]), pd.concat([y, new_y]))
    assert "600 of these rows are the rows that the model was trained on" in str(longer)
    assert "training_rows" not in kinds(assess(model, X, month(1)[1]))


def test_drift_names_what_moved_and_nothing_else(model):
    X, y = month(1)
    assert assess(model, X, y).drift.sentences == ["No column has clearly drifted since training."]
    moved = X.assign(a=X["a"] - 1, b=X["b"].mask(X.index < 180), shop=X["shop"].mask(X.index < 240, "new"))
    drift = assess(model, moved, y + 2).drift
    assert {shift.column: shift.change for shift in drift.columns if shift.has_drifted} == {
        "a": "lower values",
        "b": "missing in 30% of rows, from 0%",
        "shop": "a new or rare level in 40% of rows, from 0%",
    }
    assert drift.target.has_drifted


def test_the_paired_interval_is_close_to_students_and_far_narrower_than_the_scores_own(model_of):
    X, y = month(1, 3_000)
    better, worse = (
        model_of(lambda rows, slope=slope: 2 * rows["a"] + slope * rows["b"], X[["a", "b"]], y, metric="mae")
        for slope in (1, 0.8)
    )
    found = assess(worse, X, y, against=better)
    mae, rmse = found.comparisons
    errors = [(rival.predict(X[["a", "b"]]) - y).abs() for rival in (worse, better)]
    assert (mae.low, mae.high) == pytest.approx(stats.ttest_rel(*errors).confidence_interval(), abs=1e-3)
    assert rmse.other_value == pytest.approx(np.sqrt((errors[1] ** 2).mean()))
    assert (mae.outcome, rmse.outcome) == ("worse", "worse")
    assert rmse.high - rmse.low < (found.metric.high - found.metric.low) / 2
    assert assess(better, X, y, against=worse).comparisons[1].high == pytest.approx(-rmse.low)
    assert assess(better, X, y, against=better).comparisons[0].outcome is None


def test_each_classifier_decides_by_its_own_threshold_and_costs_come_first(model):
    X, y = month(1)
    X, y = X[["a", "b"]], (y > 2).astype(int)
    plain = GAWeightedEnsemble(estimators=[LogisticRegression()], **QUICK).fit(X, y)
    thrifty = plain.reweight(threshold="cost:miss=9,alarm=1")
    cost, *others = assess(thrifty, X, y, against=plain).comparisons
    cells = (metrics.confusion_matrix(y, rival.predict(X), normalize="all") for rival in (thrifty, plain))
    assert [cost.value, cost.other_value] == pytest.approx([9 * cell[1, 0] + cell[0, 1] for cell in cells])
    assert (cost.metric, cost.outcome) == ("cost", "better")
    assert {other.metric: other.outcome for other in others}["accuracy"] == "worse"

    wider = y.mask(X["a"] < -1, -1)  # a class that sorts first, and that the first model lacks
    other = GAWeightedEnsemble(estimators=[DummyClassifier()], **QUICK).fit(X, wider)
    accuracy = next(
        pair for pair in assess(plain, X, wider, against=other).comparisons if pair.metric == "accuracy"
    )
    assert [accuracy.value, accuracy.other_value] == pytest.approx(
        [plain.score(X, wider), other.score(X, wider)]
    )
    with pytest.raises(ValueError, match="cannot be compared"):
        assess(plain, X, y, against=model)


def test_info_is_plain_data_that_a_pickle_keeps_and_a_seeded_build_repeats(model, monkeypatch, tmp_path):
    info = json.loads(json.dumps(model.info(), allow_nan=False))
    assert (info["target"], info["n_rows"], info["test"]) == ("sales", 600, None)
    assert info["options"] == {"preset": "paper", "n_networks": 2, "epochs": 3, **QUICK}
    assert abs(pd.Timestamp.now("UTC") - pd.Timestamp(info["created"])) < pd.Timedelta(days=1)
    assert pickle.loads(pickle.dumps(model)).info() == info
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    again = GAWeightedRegressor(**model.get_params()).fit(*month(0, 40))
    assert again.info()["created"] == "1970-01-02T00:00:00Z"
