import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, f1_score, matthews_corrcoef
from sklearn.naive_bayes import GaussianNB

from ensemble_ga import GAWeightedEnsemble, load_model

ORDERED_COSTS = np.array([[0, 1, 9], [1, 0, 1], [20, 1, 0]])


def sample(rows, shares, seed):
    rng = np.random.default_rng(seed)
    y = rng.choice(len(shares), rows, p=shares)
    return rng.normal(size=(rows, 4)) + np.outer(y, [1.3, 1.3, 0, 0]), y


def test_the_paper_preset_finds_a_rare_class():
    (X, y), (X_new, y_new) = sample(2000, [0.99, 0.01], 0), sample(20_000, [0.99, 0.01], 1)
    model = GAWeightedEnsemble(metric="balanced_accuracy", random_state=0).fit(X, y)
    assert balanced_accuracy_score(y_new, model.predict(X_new)) > 0.74  # the best possible is 0.82
    assert matthews_corrcoef(y_new, model.reweight(metric="mcc").predict(X_new)) > 0.15
    assert f1_score(y_new, model.reweight(metric="f1_macro").predict(X_new), average="macro") > 0.57
    assert model.reweight(per_class=False).weights_.shape == (10,)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("costs", [np.array([[0, 1], [25, 0]]), np.array([[-1, 1], [7, 2]]), ORDERED_COSTS])
def test_costs_give_the_plain_models_answer_of_least_expected_cost(costs, signed):
    shares = [0.8, 0.2] if len(costs) == 2 else [0.5, 0.3, 0.2]
    (X, y), (X_new, _) = sample(600, shares, 0), sample(2000, shares, 1)
    options = {"preset": "hybrid", "estimators": [LogisticRegression(), GaussianNB()], "signed": signed}
    plain = GAWeightedEnsemble(**options, max_evals=300, random_state=0).fit(X, y)
    costed = plain.reweight(metric=costs)
    assert np.mean(costed.predict(X_new) == (plain.predict_proba(X_new) @ costs).argmin(axis=1)) > 0.998
    np.testing.assert_array_equal(costed.reweight(metric=None).predict(X_new), plain.predict(X_new))


def test_members_that_favour_the_rare_class_already_are_not_pushed_further():
    (X, y), (X_new, y_new) = sample(3000, [0.95, 0.05], 0), sample(20_000, [0.95, 0.05], 1)
    members = [LogisticRegression(class_weight="balanced")]
    model = GAWeightedEnsemble(estimators=members, metric="balanced_accuracy", random_state=0).fit(X, y)
    assert balanced_accuracy_score(y_new, model.predict(X_new)) > 0.8


def test_a_file_and_a_graph_decide_as_the_model_does(tmp_path):
    X, y = sample(300, [0.5, 0.3, 0.2], 0)
    X = pd.DataFrame(X, columns=list("abcd"))
    plain = GAWeightedEnsemble(n_networks=2, max_evals=200, random_state=0).fit(X, y)
    expected = (plain.predict_proba(X) @ ORDERED_COSTS).argmin(axis=1)
    plain.reweight(metric=ORDERED_COSTS).save(tmp_path / "model")
    (loaded := load_model(tmp_path / "model")).export_onnx(tmp_path / "graph")
    session = onnxruntime.InferenceSession(tmp_path / "graph")
    np.testing.assert_array_equal(loaded.predict(X), expected)
    np.testing.assert_array_equal(session.run(None, {name: X[name].to_numpy() for name in X})[0], expected)
