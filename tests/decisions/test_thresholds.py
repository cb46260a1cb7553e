"""Threshold rules, against what they do on many new rows."""

import json
import pickle

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import safetensors.numpy
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.metrics import average_precision_score, f1_score, precision_score, recall_score

from ensemble_ga import GAWeightedEnsemble, load_model
from ensemble_ga.utils.errors import InputError


class Given(ClassifierMixin, BaseEstimator):
    """A member whose probabilities are a column of X, so that the truth is known and nothing trains."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y, sample_weight=None):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return np.c_[1 - X[:, self.column], X[:, self.column]]


def sample(rows, seed, distort=lambda log_odds: log_odds):
    rng = np.random.default_rng(seed)
    log_odds = rng.normal(-2, 1.8, rows)
    return expit(distort(log_odds))[:, None], (rng.random(rows) < expit(log_odds)).astype(int)


def fitted(X, y, sample_weight=None, **options):
    return GAWeightedEnsemble(estimators=[Given()], method="bem", cv=2, **options).fit(X, y, sample_weight)


def share_flagged(_, flagged, sample_weight=None):
    return np.average(flagged, weights=sample_weight)


MEASURES = {"recall:0.8": recall_score, "precision:0.6": precision_score, "share:0.05": share_flagged}
X_NEW, Y_NEW = sample(40_000, 1000)


@pytest.fixture(scope="module")
def plain():
    return fitted(*sample(5000, 0))


def test_rules_are_met_on_average_even_from_few_rows():
    models = [fitted(*sample(300, seed)) for seed in range(40)]
    chances = X_NEW[:, 0]
    exact = {
        "recall:0.8": lambda flagged: chances[flagged].sum() / chances.sum(),
        "precision:0.5": lambda flagged: chances[flagged].mean(),
        "share:0.05": np.mean,
    }
    for rule, measure in exact.items():
        reached = [measure(chances >= model.reweight(threshold=rule).threshold_) for model in models]
        assert abs(np.mean(reached) - float(rule.split(":")[1])) < 2.5 * np.std(reached) / np.sqrt(40)


@pytest.mark.parametrize("distort", [lambda z: z, lambda z: z + 2, lambda z: 4 * z, lambda z: z / 20])
def test_costs_and_f1_find_the_best_threshold_of_miscalibrated_probabilities(distort):
    model = fitted(*sample(5000, 0, distort))
    (X, y), chances = sample(40_000, 1000, distort), X_NEW[:, 0]
    flagged = model.reweight(threshold="cost:miss=90,alarm=10").predict(X)
    cost = np.where(flagged, 10 * (1 - chances), 90 * chances).mean()
    assert cost < 1.01 * np.minimum(10 * (1 - chances), 90 * chances).mean()
    assert f1_score(y, model.reweight(threshold="f1").predict(X)) > f1_score(y, chances > 0.3) - 0.005


@pytest.mark.parametrize("rule", MEASURES)
def test_a_rule_counts_sample_weights_but_not_class_weights(rule):
    def weights(X, y):
        return np.where(X[:, 0] < 0.2, 5.0, 1) * (1 + y)

    X, y = sample(20_000, 0)
    model = fitted(X, y, weights(X, y), threshold=rule, class_weight="balanced")
    reached = MEASURES[rule](Y_NEW, model.predict(X_NEW), sample_weight=weights(X_NEW, Y_NEW))
    assert reached == pytest.approx(float(rule.split(":")[1]), rel=0.04)


@pytest.mark.parametrize("rule", MEASURES)
def test_the_positive_label_may_be_the_first(plain, rule):
    X, y = sample(5000, 0)
    model = fitted(1 - X, np.where(y, "bad", "good"), threshold=rule, pos_label="bad")
    assert model.threshold_ == pytest.approx(plain.reweight(threshold=rule).threshold_, abs=0.004)
    np.testing.assert_array_equal(model.predict(1 - X) == "bad", 1 - (1 - X[:, 0]) >= model.threshold_)


@pytest.mark.parametrize(
    ("no", "yes"), [(0, 1), (-1, 1), (False, True), (0.0, 1.0), ("No", "Yes"), ("0", "1"), ("FALSE", "TRUE")]
)
def test_labels_that_say_yes_need_no_pos_label(no, yes):
    X, y = sample(100, 0)
    model = fitted(X, np.where(y, yes, no), threshold=0.2)
    assert (model.pos_label_, model.threshold_) == (yes, 0.2)
    assert model.predict(np.array([[0.19], [0.2]])).tolist() == [no, yes]
    assert model.score(np.array([[0.3]]), [yes]) == 1
    assert model.reweight(pos_label=str(no)).predict(np.array([[0.7], [0.9]])).tolist() == [no, yes]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["bad", "good"], {"threshold": "f1"}, "Give pos_label.*'bad', 'good'"),
        ([1, 2], {"threshold": 0.3}, "Give pos_label"),
        ([0, 1], {"pos_label": "bad"}, "must be one of '0', '1'"),
        ([0, 1], {"pos_label": [1]}, "must be one of"),
        ([0, 1, 2], {"threshold": "f1", "pos_label": 1}, "two classes, but there are 3"),
        *(
            ([0, 1], {"threshold": rule}, "must be like")
            for rule in ("best", "", True, [0.3], np.nan, "f1:2")
        ),
        *(
            ([0, 1], {"threshold": rule}, "between 0 and 1")
            for rule in (0, 1.5, "recall:80", "share:1", "recall")
        ),
        *(
            ([0, 1], {"threshold": f"cost:{costs}"}, "both above zero")
            for costs in ("miss=5", "miss=5,alarm=0", "miss=inf,alarm=1", "5,1", "miss=1,miss=2,alarm=1")
        ),
    ],
)
def test_a_bad_rule_or_label_is_refused_before_training(labels, options, message):
    with pytest.raises(InputError, match=message):
        GAWeightedEnsemble(estimators=[Given(column=9)], **options).fit(np.eye(12, 2), np.resize(labels, 12))


def test_a_precision_out_of_reach_gives_the_best_one_which_can_then_be_asked_for():
    X, y = sample(2000, 0)
    y *= np.arange(2000) % 2  # so that no row is more likely than not
    model = GAWeightedEnsemble(estimators=[Given()], method="bem", threshold="precision:0.9")
    with pytest.raises(InputError, match="cannot be reached") as refusal:
        model.fit(X, y)
    best = str(refusal.value).split("ask for ")[1].split()[0]
    assert 0.35 < float(best.split(":")[1]) < 0.65
    assert 5 <= model.reweight(threshold=best).predict(X).sum() <= 50
    assert model.reweight(threshold="precision:0.01").predict(X).all()


def test_tied_rows_are_taken_to_reach_a_recall_and_left_to_keep_within_a_share():
    levels, X = np.array([[0], [0.2], [0.6], [1]]), np.repeat([0, 0.2, 0.6, 1], [400, 300, 200, 100])[:, None]
    model = fitted(X, np.random.default_rng(0).random(1000) < 0.05 + 0.7 * X[:, 0])
    for rule, flagged in {"recall:0.4": 2, "recall:0.99": 4, "share:0.25": 1, "share:0.02": 1}.items():
        with pytest.warns(UserWarning, match="same probability"):
            assert model.reweight(threshold=rule).predict(levels).sum() == flagged
    assert model.reweight(threshold="precision:0.6").predict(levels).sum() == 1
    assert not model.reweight(threshold="cost:miss=1,alarm=50").predict(levels).any()


def test_a_model_that_knows_nothing_or_everything_takes_any_rule():
    y = np.arange(200) % 4 == 0
    blind, X = fitted(np.full((200, 1), 0.25), y), np.array([[0.25]])
    assert blind.reweight(threshold="cost:miss=9,alarm=1").predict(X).all()
    assert not blind.reweight(threshold="cost:miss=2,alarm=1").predict(X).any()
    X = 0.1 + 0.8 * y[:, None] + np.random.default_rng(0).uniform(-0.099, 0.099, (200, 1))
    for rule in ("recall:1", "f1", "cost:miss=3,alarm=1"):
        np.testing.assert_array_equal(fitted(X, y, threshold=rule).predict(X), y)


def test_too_few_rows_of_a_class_allow_only_a_probability():
    model = fitted(sample(40, 0)[0], np.arange(40) < 2, threshold=0.1)
    with pytest.raises(InputError, match="at least 3 held-out rows"):
        model.reweight(threshold="recall:0.5")


def test_reweighting_keeps_the_rule_and_leaves_the_probabilities_and_the_original_alone(plain):
    model = plain.reweight(threshold="share:5%")
    np.testing.assert_array_equal(model.predict_proba(X_NEW), plain.predict_proba(X_NEW))
    assert (plain.threshold, plain.threshold_) == (None, 0.5)
    assert model.reweight(threshold=None).threshold_ == 0.5
    assert clone(model).threshold == "share:5%"
    for other in (model.reweight(method="best"), plain.reweight(method="best", threshold="share:0.05")):
        assert other.threshold_ == model.threshold_
    tilted = model.reweight(metric="balanced_accuracy")
    assert tilted.threshold_ > model.threshold_
    assert tilted.predict(X_NEW).mean() == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("labels", [[0, 1], ["rare", "usual"]])
def test_average_precision_is_that_of_the_positive_or_else_the_rarer_label(labels):
    X, y = sample(600, 0)
    is_first, X = labels[0] == "rare", X.round(1)
    X, y = (1 - X, 1 - y) if is_first else (X, y)
    y, weights = np.array(labels)[y], np.arange(600) % 3 + 1.0
    model = fitted(X, y, weights, metric="average_precision")
    for column in (int(not is_first), int(is_first)):
        scores = model.predict_proba(X)[:, column]
        expected = average_precision_score(y == labels[column], scores, sample_weight=weights)
        assert model.oof_score_ == pytest.approx(expected)
        model = model.reweight(pos_label=labels[1 - column])


def table(rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 6)), columns=list("abcdef"))
    return X, np.where(rng.random(rows) < expit(2 * X["a"] + X["b"] - 1.5), "bad", "good")


@pytest.fixture(scope="module")
def bagged():
    """The paper's method, which has no folds."""
    options = {"threshold": "recall:0.8", "pos_label": "bad", "max_evals": 300, "random_state": 0}
    return GAWeightedEnsemble(**options).fit(*table(1500, 0))


@pytest.mark.parametrize("rule", MEASURES)
def test_without_folds_rules_go_by_the_rows_out_of_bag(bagged, rule):
    X, y = table(10_000, 1)
    reached = MEASURES[rule](y == "bad", bagged.reweight(threshold=rule).predict(X) == "bad")
    assert reached == pytest.approx(float(rule.split(":")[1]), abs=0.015 if "share" in rule else 0.04)


@pytest.mark.parametrize("label", ["bad", "good"])
def test_a_file_a_pickle_and_a_graph_obey_the_rule_and_the_first_two_take_another(bagged, label, tmp_path):
    X, model = table(300, 1)[0], bagged.reweight(pos_label=label)
    expected = model.predict(X)
    assert (expected != model.reweight(threshold=None).predict(X)).any()
    model.save(tmp_path / "model")
    for loaded in (pickle.loads(pickle.dumps(model)), load_model(tmp_path / "model")):
        np.testing.assert_array_equal(loaded.predict(X), expected)
        assert loaded.reweight(threshold="f1").threshold_ == model.reweight(threshold="f1").threshold_
    with pytest.raises(InputError, match="loaded model"):
        loaded.reweight(threshold="f1", method="bem")
    loaded.export_onnx(tmp_path / "graph")
    session = onnxruntime.InferenceSession(tmp_path / "graph")
    np.testing.assert_array_equal(session.run(None, {name: X[name].to_numpy() for name in X})[0], expected)
    notes = session.get_modelmeta().custom_metadata_map
    assert (json.loads(notes["pos_label"]), float(notes["threshold"])) == (label, model.threshold_)


def test_the_stored_curve_has_no_score_or_weight_of_a_single_row(tmp_path):
    X, y = table(120, 0)
    weights = np.random.default_rng(0).uniform(1, 1.1, 120)
    options = {"n_networks": 1, "epochs": 5, "cv": 2, "method": "bem", "random_state": 0}
    GAWeightedEnsemble(**options).fit(X, y, weights).save(tmp_path / "model")
    arrays = safetensors.numpy.load_file(tmp_path / "model")

    def unpack(value):
        return dict(value["pairs"]) if "pairs" in value else arrays.get(value.get("array"))

    curve = json.loads(arrays["model"].tobytes(), object_hook=unpack)["ensemble"]["head"]["curve"]
    assert curve.keys() == {"negatives", "positives", "ties"} and not len(curve["ties"])
    for pools in (curve["negatives"], curve["positives"]):
        assert pools.keys() == {"log_odds", "weights"}
        assert len(pools["weights"]) > 3 and pools["weights"].min() > 2.7  # in rows
