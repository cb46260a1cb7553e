from functools import partial

import numpy as np
import pytest
from sklearn import metrics as sk

from ensemble_ga.weighting import objective as objective_module
from ensemble_ga.weighting.metrics import METRICS, resolve_metric
from ensemble_ga.weighting.mixing import mix, votes
from ensemble_ga.weighting.objective import Objective


def on_decisions(score):
    return lambda y, p, w: score(y, p.argmax(axis=1), sample_weight=w)


REFERENCES = {
    "accuracy": on_decisions(sk.accuracy_score),
    "balanced_accuracy": on_decisions(sk.balanced_accuracy_score),
    "f1_macro": on_decisions(partial(sk.f1_score, average="macro")),
    "mcc": on_decisions(sk.matthews_corrcoef),
    "log_loss": lambda y, p, w: sk.log_loss(y, p, sample_weight=w),
    "brier": lambda y, p, w: np.average(((p - np.eye(p.shape[1])[y]) ** 2).sum(axis=1), weights=w),
    "roc_auc": lambda y, p, w: sk.roc_auc_score(
        y, p[:, 1] if p.shape[1] == 2 else p, sample_weight=w, multi_class="ovr"
    ),
    "average_precision": lambda y, p, w: sk.average_precision_score(
        y, p[:, 1] if p.shape[1] == 2 else p, sample_weight=w
    ),
}


@pytest.mark.parametrize("name", METRICS)
@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("per_class", [False, True])
def test_a_population_is_scored_as_scikit_learn_scores_each(members, monkeypatch, name, n_classes, per_class):
    monkeypatch.setattr(objective_module, "CELLS_AT_ONCE", 1_000)  # several chunks
    outputs, y = members(n_members=4, n_classes=n_classes)
    outputs[:, 60:] = outputs[:, :60]  # tied scores
    rng = np.random.default_rng(1)
    row_weights = rng.uniform(0.1, 3, len(y))
    population = rng.dirichlet(np.ones(4 * n_classes if per_class else 4), 5)
    population = population.reshape(5, 4, n_classes) if per_class else population
    expected = []
    for weights in population:
        scores = np.einsum("mrc,mc->rc" if per_class else "mrc,m->rc", outputs, weights)
        expected.append(REFERENCES[name](y, scores / scores.sum(axis=1, keepdims=True), row_weights))
    np.testing.assert_allclose(Objective(outputs, y, row_weights, METRICS[name]).score(population), expected)


@pytest.mark.filterwarnings("ignore:y_pred contains")
@pytest.mark.parametrize("name", ["balanced_accuracy", "f1_macro", "mcc"])
@pytest.mark.parametrize("predicted", [[0, 0, 0, 0, 0], [0, 2, 1, 1, 0]])
def test_classes_that_are_absent_or_never_predicted(name, predicted):
    y, outputs = np.array([0, 0, 0, 1, 1]), np.eye(4)[predicted][None]
    ours = Objective(outputs, y, np.ones(5), METRICS[name]).score(np.ones((1, 1)))
    assert ours[0] == pytest.approx(REFERENCES[name](y, outputs[0], None))


def test_a_cost_matrix_is_true_class_by_predicted_class():
    y, outputs = np.array([0, 0, 1, 1]), np.eye(2)[[1, 1, 0, 1]][None]
    objective = Objective(outputs, y, np.ones(4), resolve_metric([[0, 1], [10, 0]], 2))
    assert objective.loss(np.ones((1, 1)))[0] == (1 + 1 + 10 + 0) / 4


@pytest.mark.parametrize("seed", range(5))
def test_tied_votes_are_scored_as_they_are_predicted(members, seed):
    outputs, y = members(seed, n_members=10)
    equal = np.full(10, 0.1)
    by_count = votes(outputs).sum(axis=0).argmax(axis=1)
    np.testing.assert_array_equal(mix(outputs, equal, "vote").argmax(axis=1), by_count)
    scored = Objective(votes(outputs), y, np.ones(len(y)), METRICS["accuracy"]).score(equal[None])
    assert scored[0] == pytest.approx(np.mean(by_count == y))


def test_the_three_rules_worked_by_hand():
    outputs = np.array([[[0.5, 0.4, 0.1]], [[0.5, 0.4, 0.1]], [[0.0, 0.4, 0.6]]])
    equal = np.full(3, 1 / 3)
    np.testing.assert_allclose(mix(outputs, equal), [[1 / 3, 0.4, 0.8 / 3]])
    np.testing.assert_allclose(mix(outputs, equal, "vote"), [[2 / 3, 0, 1 / 3]])
    np.testing.assert_allclose(mix(outputs, equal, "max"), [[0.5 / 1.5, 0.4 / 1.5, 0.6 / 1.5]])


def test_the_log_loss_of_many_rows_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    outputs, y, population = rng.dirichlet([0.3] * 3, (2, 1003)), rng.integers(3, size=1003), np.eye(2)
    found = Objective(outputs, y, np.ones(1003), resolve_metric("log_loss", 3)).score(population)
    np.testing.assert_allclose(found, [sk.log_loss(y, each) for each in outputs])
