import random

import numpy as np
import pytest
import torch
from sklearn.datasets import make_classification
from sklearn.metrics import balanced_accuracy_score, recall_score
from sklearn.model_selection import GroupKFold, RepeatedKFold, TimeSeriesSplit
from threadpoolctl import threadpool_info

from ensemble_ga import GAWeightedEnsemble, load_dataset
from ensemble_ga.evolution import crossover
from ensemble_ga.members.networks.network import NetworkMember
from ensemble_ga.utils.progress import listening


def imbalanced():
    X, y = make_classification(1500, 6, weights=[0.9], class_sep=0.6, random_state=0)
    return X[:500], y[:500], X[500:], y[500:]


def test_the_output_is_the_weighted_sum_of_the_members(quick, table):
    model = quick().fit(*table)
    outputs = model.predict_members(table[0])
    assert outputs.shape == (4, 90, 3)
    assert np.ptp(outputs, axis=0).max() > 0.01
    np.testing.assert_allclose(model.predict_proba(table[0]), np.tensordot(model.weights_, outputs, 1))
    assert (np.diff(model.history_["best"]) <= 0).all()


def test_the_paper_preset_optimises_training_accuracy(table):
    model = GAWeightedEnsemble(epochs=2, random_state=0).fit(*table)
    assert model.score(*table) == pytest.approx(1 - model.history_["best"][-1], abs=1e-6)
    assert model.score(*table) > model.reweight(method="bem").score(*table)
    assert not hasattr(model, "oof_score_")


def test_network_options_shape_the_networks(quick, table):
    for member in quick(width=7, depth=3, activation="tanh").fit(*table).ensemble_.members.members:
        assert ([w.shape[1] for w in member.weights], member.activation) == ([7, 7, 7, 3], "tanh")


def test_a_fit_leaves_global_state_alone(quick, table):
    def state():
        numpy_state = np.random.get_state()  # noqa: NPY002
        threads = torch.get_num_threads(), [pool["num_threads"] for pool in threadpool_info()]
        seeds = random.getstate(), numpy_state[1].tolist(), numpy_state[2], torch.get_rng_state().tolist()
        return seeds, threads, torch.is_grad_enabled(), np.geterr()

    before = state()
    quick(n_jobs=2).fit(*table)
    assert state() == before


def test_the_seed_decides_the_model_and_the_workers_do_not(quick, table):
    one, two, other = (
        quick(n_networks=10, epochs=5, **options).fit(*table).predict_proba(table[0])
        for options in ({"n_jobs": 1}, {"n_jobs": 2}, {"random_state": 1})
    )
    np.testing.assert_array_equal(one, two)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("rate", [1e4, 1e30])
def test_divergence_is_called_divergence(quick, table, rate):
    with pytest.raises(ValueError, match="Training diverged.*Lower learning_rate"):
        quick(learning_rate=rate).fit(*table)


def test_class_weight_is_a_row_weight_and_favours_the_rare_class(quick):
    X, y, X_test, y_test = imbalanced()
    model = quick(epochs=10)
    by_class = quick(epochs=10, class_weight={1: 9}).fit(X, y)
    np.testing.assert_array_equal(by_class.weights_, model.fit(X, y, sample_weight=1 + 8 * y).weights_)
    plain, balanced = (
        recall_score(y_test, model.set_params(class_weight=w).fit(X, y).predict(X_test))
        for w in (None, "balanced")
    )
    assert balanced > plain + 0.1


def test_robust_moves_the_threshold_for_balanced_accuracy():
    X, y, X_test, y_test = imbalanced()
    model = GAWeightedEnsemble(preset="robust", n_networks=3, metric="balanced_accuracy", random_state=0).fit(
        X, y
    )
    ga, bem = (
        balanced_accuracy_score(y_test, m.predict(X_test))
        for m in (model, model.reweight(method="bem", per_class=False))
    )
    assert model.weights_.shape == (3, 2)
    assert ga > bem + 0.03


def test_the_out_of_fold_score_is_chance_on_random_labels():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 30)), rng.integers(2, size=200)
    model = GAWeightedEnsemble(preset="robust", n_networks=3, random_state=0).fit(X, y)
    assert model.oof_accuracy_ < 0.62
    assert model.score(X, y) > 0.8
    assert model.oof_score_ > 0.45


def test_groups_keep_near_copies_out_of_each_others_folds(quick):
    rng = np.random.default_rng(0)
    groups = np.arange(60).repeat(4)
    X, y = rng.normal(size=(60, 30))[groups], rng.integers(2, size=60)[groups]
    X += rng.normal(0, 1e-3, X.shape)  # exact copies would be grouped unasked
    assert quick(cv=5).fit(X, y).oof_accuracy_ > 0.9
    for cv in (None, GroupKFold(3)):
        assert quick(cv=cv).fit(X, y, groups=groups).oof_accuracy_ < 0.7


@pytest.mark.parametrize("cv", [TimeSeriesSplit(2), RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)])
def test_splitters_that_hold_rows_out_never_or_twice(quick, table, cv):
    model, scored = quick(cv=cv).fit(*table), []
    model.reweight(method="best", metric=lambda y, probabilities: scored.append(probabilities.copy()) or 0.0)
    assert np.shape(scored)[1] == (60 if isinstance(cv, TimeSeriesSplit) else 90)
    np.testing.assert_allclose(np.sum(scored, axis=2), 1)
    assert model.oof_accuracy_ > 0.6


def test_members_with_zero_weight_are_not_run(quick, table, monkeypatch):
    model = quick(max_members=2).fit(*table)
    ran, predict = [], NetworkMember.predict
    monkeypatch.setattr(
        NetworkMember, "predict", lambda self, inputs: ran.append(self) or predict(self, inputs)
    )
    model.predict(table[0])
    assert len(ran) == np.count_nonzero(model.weights_) == 2


def test_reweighting_equals_a_new_fit_and_leaves_the_original(quick, table):
    model = quick(epochs=5).fit(*table)
    before = model.weights_.copy()
    for options in (
        {"method": "gem"},
        {"metric": "mcc"},
        {"crossover": "sbx"},
        {"crossover": crossover.BLX(alpha=0.3)},
    ):
        refitted = quick(epochs=5, **options).fit(*table)
        np.testing.assert_array_equal(model.reweight(**options).weights_, refitted.weights_)
    np.testing.assert_array_equal(model.weights_, before)
    with pytest.raises(ValueError, match="epochs needs a new fit"):
        model.reweight(epochs=3)


def test_a_second_fit_forgets_the_first(table):
    model = GAWeightedEnsemble(preset="robust", n_networks=2, epochs=2, max_evals=200).fit(*table)
    model.set_params(preset="paper").fit(np.eye(4), [0, 1, 0, 1])
    assert not {"oof_score_", "feature_names_in_"} & set(vars(model))


def test_progress_names_what_is_training_and_runs_to_the_end(quick, table):
    heard = []
    with listening(lambda *news: heard.append(news)):
        model = quick(n_jobs=1).fit(*table)
    stages, shares = zip(*heard, strict=True)
    names = ["networks"] if model.preset == "paper" else model.member_names_
    assert list(dict.fromkeys(stages)) == [*(f"Training {name}" for name in names), "Finding weights"]
    assert (np.diff(shares) >= -1e-12).all()
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("preset", "name", "floor"),
    [
        ("paper", "anneal", 0.95),
        ("paper", "soybean", 0.88),
        ("paper", "lymphography", 0.7),
        ("robust", "lymphography", 0.7),
        ("hybrid", "anneal", 0.95),
    ],
)
def test_defaults_on_real_sets(real_data, preset, name, floor):
    X_train, X_test, y_train, y_test = load_dataset(name).split(random_state=1000)
    assert (
        GAWeightedEnsemble(preset=preset, random_state=0).fit(X_train, y_train).score(X_test, y_test) > floor
    )
