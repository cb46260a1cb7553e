import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, log_loss

from ensemble_ga import GAWeightedEnsemble, load_dataset
from ensemble_ga.study.methods import METHOD_TITLES, evaluate_methods

X_TRAIN, X_TEST, Y_TRAIN, Y_TEST = load_dataset("iris").split(random_state=0)


def fitted(**options):
    return GAWeightedEnsemble(epochs=3, max_evals=300, random_state=0, **options).fit(X_TRAIN, Y_TRAIN)


def test_each_method_scores_as_a_model_fitted_with_it():
    results = evaluate_methods(fitted(), X_TRAIN, Y_TRAIN, X_TEST, Y_TEST)
    assert list(results) == list(METHOD_TITLES)
    for method, result in results.items():
        model = fitted(method=method)
        assert result["weights"] == model.weights_.tolist()
        assert result["train_accuracy"] == model.score(X_TRAIN, Y_TRAIN)
        assert result["test_accuracy"] == model.score(X_TEST, Y_TEST)
        assert result["test_log_loss"] == pytest.approx(log_loss(Y_TEST, model.predict_proba(X_TEST)))
        balanced = balanced_accuracy_score(Y_TEST, model.predict(X_TEST))
        assert result["test_balanced_accuracy"] == pytest.approx(balanced)


def test_baselines_keep_all_members_and_an_unseen_label_is_an_error():
    results = evaluate_methods(fitted(max_members=3, per_class=True), X_TRAIN, Y_TRAIN, X_TEST, ["new"] * 37)
    assert results["bem"]["weights"] == [0.1] * 10
    assert np.shape(results["ga"]["weights"]) == (10, 3)
    assert {result["test_accuracy"] for result in results.values()} == {0}


def test_the_training_score_samples_every_class_of_rows_in_a_repeating_order():
    model, X = fitted(), X_TRAIN.iloc[[0] * 150_000]  # three times the sample
    y = np.tile(model.classes_, 50_000)  # so one prediction is right for a third of the rows
    (result,) = evaluate_methods(model, X, y, X_TEST, Y_TEST, only=["bem"]).values()
    assert result["train_accuracy"] == pytest.approx(1 / 3, abs=0.04)
