import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn import metrics
from sklearn.datasets import make_classification
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.naive_bayes import GaussianNB

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess, load_model

COSTS = np.array([[0, 1], [9, 0]])


def table(n_classes=2):
    shares = [0.75, 0.25] if n_classes == 2 else [0.5, 0.3, 0.2]
    X, y = make_classification(700, 5, n_informative=3, n_classes=n_classes, weights=shares, random_state=1)
    return X[:400], X[400:], y[:400], y[400:]


def classifier(X, y, **options):
    members = [("logistic", LogisticRegression()), ("bayes", GaussianNB())]
    return GAWeightedEnsemble(estimators=members, cv=2, max_evals=200, random_state=0, **options).fit(X, y)


def decided(score, **options):
    return lambda y, probabilities: score(y, probabilities.argmax(axis=1), **options)


def area(y, probabilities):
    return metrics.roc_auc_score(np.eye(probabilities.shape[1])[y], probabilities)


FOR_CLASSES = {
    "accuracy": decided(metrics.accuracy_score),
    "balanced_accuracy": decided(metrics.balanced_accuracy_score),
    "f1_macro": decided(metrics.f1_score, average="macro"),
    "mcc": decided(metrics.matthews_corrcoef),
    "log_loss": metrics.log_loss,
    "brier": lambda y, probabilities: ((probabilities - np.eye(y.max() + 1)[y]) ** 2).sum(axis=1).mean(),
    "roc_auc": area,
}


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("metric", FOR_CLASSES)
def test_each_metric_for_classes_is_scikit_learns(metric, n_classes):
    X_train, X_test, y_train, y_test = table(n_classes)
    model, reference = classifier(X_train, y_train, metric=metric), partial(FOR_CLASSES[metric], y_test)
    found = assess(model, X_test, y_test, y_train=y_train)
    assert found.metric.value == pytest.approx(reference(model.predict_proba(X_test)))
    assert found.metric.low < found.metric.value < found.metric.high
    assert found.metric.beats_guess
    guessed = DummyClassifier().fit(X_train, y_train).predict_proba(X_test)
    assert found.metric.guess_value == pytest.approx(reference(guessed))
    assert [each.score for each in found.members] == pytest.approx(
        list(map(reference, model.predict_members(X_test)))
    )
    assert found.scores == pytest.approx(
        {"accuracy": model.score(X_test, y_test), "roc_auc": area(y_test, model.predict_proba(X_test))}
    )
    predicted = model.predict(X_test)
    precision, recall, _, rows = metrics.precision_recall_fscore_support(y_test, predicted, average=None)
    np.testing.assert_allclose(
        [(each.precision, each.recall, each.n_rows) for each in found.classes], np.c_[precision, recall, rows]
    )


@pytest.mark.parametrize(
    ("metric", "reference", "dummy"),
    [
        ("rmse", metrics.root_mean_squared_error, DummyRegressor()),
        ("mae", metrics.mean_absolute_error, DummyRegressor(strategy="median")),
        (
            "pinball:0.9",
            partial(metrics.mean_pinball_loss, alpha=0.9),
            DummyRegressor(strategy="quantile", quantile=0.9),
        ),
        ("mape", metrics.mean_absolute_percentage_error, None),
        ("rmsle", metrics.root_mean_squared_log_error, None),
        ("poisson", metrics.mean_poisson_deviance, DummyRegressor()),
        ("gamma", metrics.mean_gamma_deviance, DummyRegressor()),
        ("tweedie:1.5", partial(metrics.mean_tweedie_deviance, power=1.5), DummyRegressor()),
        (metrics.median_absolute_error, metrics.median_absolute_error, DummyRegressor()),
    ],
)
def test_each_metric_for_numbers_is_scikit_learns(metric, reference, dummy):
    X_train, X_test, _, _ = table()
    y_train, y_test = (20 + X[:, 0] + np.exp(X[:, 1] / 2) for X in (X_train, X_test))
    model = GAWeightedRegressor(estimators=[LinearRegression()], metric=metric, method="bem", cv=2)
    found = assess(model.fit(X_train, y_train), X_test, y_test, y_train=y_train)
    predicted = model.predict(X_test)
    assert found.metric.value == pytest.approx(reference(y_test, predicted))
    assert list(found.scores.values()) == pytest.approx(
        [
            score(y_test, predicted)
            for score in (metrics.root_mean_squared_error, metrics.mean_absolute_error, metrics.r2_score)
        ]
    )
    if dummy:
        guess = dummy.fit(X_train, y_train).constant_.item()
    else:  # the constant that does best on the training rows
        guess = min(
            np.quantile(y_train, np.linspace(0.3, 0.7, 81)), key=lambda c: reference(y_train, [c] * 400)
        )
    assert found.metric.guess_value == pytest.approx(reference(y_test, [guess] * 300), rel=0.005)


def test_the_baseline_comes_from_the_training_rows_and_suits_the_costs():
    X_train, X_test, y_train, y_test = table()
    found = assess(classifier(X_train, y_train), X_test, 1 - y_test, y_train=y_train)
    assert (found.metric.guess, found.metric.guess_value) == (
        "always answering '0'",
        pytest.approx(y_test.mean()),
    )

    model = classifier(X_train, y_train, metric=COSTS)
    found = assess(model, X_test, y_test, y_train=y_train)
    assert found.metric.value == pytest.approx(COSTS[y_test, model.predict(X_test)].mean())
    assert (found.metric.guess, found.metric.guess_value) == (
        "always answering '1'",
        pytest.approx(1 - y_test.mean()),
    )
    assert [sentence.split(" is ")[0] for sentence in found.verdict[:2]] == [
        "On 300 test rows, mean cost",
        "Accuracy",
    ]


def test_class_weights_count_in_the_metric_but_not_in_plain_accuracy():
    X_train, X_test, y_train, y_test = table()
    model = classifier(X_train, y_train, class_weight={1: 5}, metric="log_loss")
    found = assess(model, X_test, y_test, y_train=y_train)
    expected = metrics.log_loss(y_test, model.predict_proba(X_test), sample_weight=1 + 4 * y_test)
    assert (found.metric.value, found.accuracy.value) == pytest.approx(
        (expected, model.score(X_test, y_test))
    )
    assert "log loss with class weights" in found.verdict[0]


def test_accuracy_has_scipys_wilson_interval():
    X_train, X_test, y_train, y_test = table()
    model = classifier(X_train, y_train, metric="log_loss")
    found = assess(model, X_test, y_test, y_train=y_train)
    wilson = stats.binomtest((model.predict(X_test) == y_test).sum(), 300).proportion_ci(method="wilson")
    assert (found.accuracy.low, found.accuracy.high) == pytest.approx(tuple(wilson))


def test_on_many_rows_the_interval_of_a_mean_is_scipys_bootstrap():
    X, y = make_classification(10_400, 5, n_informative=3, random_state=1)
    model = classifier(X[:400], y[:400], metric="log_loss")
    found = assess(model, X[400:], y[400:], y_train=y[:400], n_curves=0)
    losses = -np.log(model.predict_proba(X[400:])[np.arange(10_000), y[400:]])
    low, high = stats.bootstrap(
        [losses], np.mean, n_resamples=999, method="percentile", rng=0
    ).confidence_interval
    assert (found.metric.low, found.metric.high) == pytest.approx((low, high), abs=0.1 * (high - low))


def test_copies_of_a_row_in_one_group_narrow_no_interval():
    X_train, X_test, y_train, y_test = table()
    model, rows = classifier(X_train, y_train, metric="brier"), np.arange(100).repeat(9)

    def widths(rows, **options):
        found = assess(model, X_test[rows], y_test[rows], y_train=y_train, budget=50_000, **options)
        return np.array(
            [each.high - each.low for each in (found.metric, found.accuracy, found.importance[0])]
        )

    single = widths(np.arange(100))
    assert widths(rows, groups=rows) == pytest.approx(single, rel=0.25)
    assert (widths(rows) < single / 2).all()


def test_thresholds_are_those_of_the_rarer_class():
    X_train, X_test, y_train, y_test = table()
    model = classifier(X_train, np.where(y_train, "a", "b"))
    curve = assess(model, X_test, np.where(y_test, "a", "b"), y_train=np.where(y_train, "a", "b")).thresholds
    assert curve.label == "a"
    for index in (9, 49, 79):
        flagged = model.predict_proba(X_test)[:, 0] >= curve.thresholds[index]
        assert (curve.precision[index], curve.recall[index], curve.n_predicted[index]) == pytest.approx(
            (metrics.precision_score(y_test, flagged), metrics.recall_score(y_test, flagged), flagged.sum())
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", ["accuracy", "roc_auc", "log_loss", COSTS])
@pytest.mark.parametrize("labels", [[0], [1, 1], [0] * 8, [0, 1, 7, 7, 8, 0, 1, 0]])
def test_tiny_one_sided_and_strange_test_rows(metric, labels):
    X_train, X_test, y_train, _ = table()
    model = classifier(X_train, y_train, metric=metric, method="bem")
    found = assess(model, X_test[: len(labels)], labels, y_train=y_train)
    json.dumps(found.to_dict(), allow_nan=False)
    assert "nan" not in repr(found)
    assert {each.label: each.n_rows for each in found.classes} == {0: 0, 1: 0} | pd.Series(
        labels
    ).value_counts().to_dict()
    assert found.accuracy.value == pytest.approx(np.mean(model.predict(X_test[: len(labels)]) == labels))
    assert "few_rows" in [remark.kind for remark in found.remarks]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_targets_units_change_nothing(model_of, scale):
    X_train, X_test, y_train, y_test = table()

    def importances(scale):
        model = model_of(lambda X: scale * X[:, 0], X_train, scale * (X_train[:, 0] + y_train))
        found = assess(model, X_test, scale * (X_test[:, 0] + y_test), y_train=scale * y_train, budget=3000)
        return [found.skill, found.importance[0].low, found.metric.high / scale]

    assert importances(scale) == pytest.approx(importances(1))


def test_a_loaded_model_and_any_form_of_table_give_the_same(tmp_path):
    X_train, X_test, y_train, y_test = table()
    model = GAWeightedEnsemble(n_networks=2, epochs=5, max_evals=200, random_state=0).fit(X_train, y_train)
    model.save(tmp_path / "model.ega")
    expected = repr(assess(model, X_test, y_test, y_train=y_train))
    assert "relies most on 'x" in expected
    assert repr(assess(load_model(tmp_path / "model.ega"), X_test, y_test, y_train=y_train)) == expected
    for form in (sparse.csr_array, np.ndarray.tolist, lambda X: X.astype(object)):
        found = assess(model, form(X_test), list(y_test), X_train=form(X_train), y_train=pd.Series(y_train))
        assert repr(found) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model": GaussianNB()}, "takes a fitted"),
        ({"model": GAWeightedEnsemble()}, "not fitted"),
        ({"y_test": [0, 1]}, "300 rows but y has 2"),
        ({"y_train": ["a", "b"]}, "but the model's classes are"),
        ({"X_train": np.ones((3, 5))}, "X_train"),
        ({"groups": [1, 2]}, "groups must have shape"),
        ({"budget": 0}, "budget"),
    ],
)
def test_mistakes(given, message):
    X_train, X_test, y_train, y_test = table()
    usual = {"model": classifier(X_train, y_train), "X_test": X_test, "y_test": y_test, "y_train": y_train}
    with pytest.raises(ValueError, match=message):
        assess(**usual | given)
