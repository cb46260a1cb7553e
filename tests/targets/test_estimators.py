"""Several targets in Python. scikit-learn's own checks of them are in estimator/test_scikit_learn.py."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess, load_model

RNG = np.random.default_rng(0)
X = pd.DataFrame({"heat": RNG.normal(size=240), "mix": RNG.choice(["p", "q"], 240)})
WHOLE = pd.DataFrame({"hard": 2 * X["heat"], "gloss": X["heat"] ** 2 + (X["mix"] == "p")}) + RNG.normal(
    0, 0.1, (240, 2)
)
Y = WHOLE.mask(np.c_[np.arange(240) % 3 == 0, np.arange(240) % 3 == 1])
SMALL = {"preset": "paper", "n_networks": 3, "epochs": 60, "max_evals": 200, "random_state": 0}


@pytest.fixture(scope="module")
def model():
    return GAWeightedRegressor(quantiles=[0.2, 0.8], **SMALL).fit(X, Y)


def test_each_target_is_learnt_as_if_alone_from_the_rows_that_have_it(model):
    for position, (name, y) in enumerate(Y.items()):
        alone = GAWeightedRegressor(**SMALL).fit(X[y.notna()], y.dropna())
        np.testing.assert_array_equal(model.predict(X)[:, position], alone.predict(X))
        assert model.targets_[name].n_samples_fit_ == 160
    assert model.predict_interval(X).shape == model.predict_quantiles(X).shape == (240, 2, 2)


def test_the_score_goes_by_name_and_skips_gaps(model):
    predicted = model.predict(X)
    assert model.score(X, WHOLE[["gloss", "hard"]]) == pytest.approx(r2_score(WHOLE, predicted))
    known = [
        r2_score(y.dropna(), found[y.notna()]) for (_, y), found in zip(Y.items(), predicted.T, strict=True)
    ]
    assert model.score(X, Y) == pytest.approx(np.mean(known))


def test_it_is_stored_reweighted_and_explained(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert isinstance(loaded, GAWeightedRegressor) and loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(loaded.predict_quantiles(X), model.predict_quantiles(X))
    equal = pickle.loads(pickle.dumps(model)).reweight(method="bem")
    np.testing.assert_allclose(
        equal.predict(X)[:, 1], model.targets_["gloss"].predict_members(X).mean(axis=0)
    )
    np.testing.assert_allclose(
        loaded.explain(X[:5], target="gloss").output, model.predict(X[:5])[:, 1], atol=1e-6
    )
    assert list(loaded.explain(X[:2])) == list(loaded.info()["targets"]) == ["hard", "gloss"]


def test_labels_of_unlike_kinds_and_a_later_fit_to_one():
    labels = pd.DataFrame({"sign": np.where(X["heat"] > 0, "up", None), "is_p": X["mix"] == "p"})
    labels.loc[X["heat"] < -0.3, "sign"] = "down"
    model = GAWeightedEnsemble(**SMALL).fit(X, labels)
    assert [list(classes) for classes in model.classes_] == [["down", "up"], [False, True]]
    assert model.predict(pd.DataFrame({"heat": [2.0], "mix": ["q"]})).tolist() == [["up", False]]
    assert model.score(X, labels) > 0.95 and model.score(X, labels.assign(is_p=~labels["is_p"])) < 0.05
    assert model.fit(X, labels["is_p"]).predict(X).shape == (240,) and not hasattr(model, "targets_")


@pytest.mark.parametrize(
    ("rows", "y", "message"),
    [
        (X.assign(hard=WHOLE["hard"]), Y, "No target may be an input, but X has 'hard'"),
        (X, Y.assign(gloss=np.nan), "'gloss' has no values"),
        (X, Y.assign(hard=X["mix"]), "Target 'hard': y must be numbers"),
        (X, Y.set_axis(["a", "a"], axis=1), "two targets called 'a'"),
        (X, Y[::-1], "different orders"),
        (X, np.zeros((240, 201)), "the limit is 200"),
    ],
)
def test_what_is_refused(rows, y, message):
    with pytest.raises(ValueError, match=message):
        GAWeightedRegressor(**SMALL).fit(rows, y)


def test_what_is_for_one_target_says_so(model):
    for call in (lambda: model.predict_members(X), lambda: assess(model, X, Y)):
        with pytest.raises(ValueError, match="targets_"):
            call()
    with pytest.raises(ValueError, match="no target 'soft'"):
        model.explain(X, target="soft")
