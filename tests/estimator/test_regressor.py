import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import mean_absolute_error, mean_tweedie_deviance, r2_score, root_mean_squared_error
from sklearn.model_selection import KFold, cross_val_predict

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.ensemble.intervals import ConformityScores
from ensemble_ga.members.networks.network import NetworkMember

pytestmark = pytest.mark.filterwarnings("error", "ignore::ensemble_ga.DriftWarning")
each_preset = pytest.mark.parametrize("preset", ["paper", "robust", "hybrid"])
# hybrid has the networks and the encoding of robust, and trees besides.
paper_and_hybrid = pytest.mark.parametrize("preset", ["paper", "hybrid"])


def small(preset="hybrid", **options):
    folds = {"n_networks": 4} if preset == "paper" else {"cv": 3, "n_networks": 4, "width": 24}
    return GAWeightedRegressor(preset=preset, **{"random_state": 0, "max_evals": 400, **folds, **options})


def table(rows, seed=0):
    """The noise is five times as large in one shop as in the others. Also gives the values without noise."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {"x": rng.normal(size=rows), "z": rng.random(rows), "shop": rng.choice(list("abc"), rows)}
    )
    signal = (2 * X["x"] + 3 * X["z"] ** 2 + (X["shop"] == "a")).to_numpy()
    return X, signal + rng.normal(size=rows) * np.where(X["shop"] == "c", 1, 0.2), signal


X, Y, _ = table(600)
X_NEW, Y_NEW, SIGNAL = table(3000, seed=1)


@cache
def fitted(preset):
    return small(preset, max_evals=1000, cv=None).fit(X, Y)


@each_preset
def test_it_learns_and_is_the_weighted_sum_of_its_members(preset):
    model = fitted(preset)
    assert r2_score(SIGNAL, model.predict(X_NEW)) > 0.98
    np.testing.assert_allclose(
        model.predict(X_NEW), model.weights_ @ model.predict_members(X_NEW), atol=1e-12
    )
    assert (preset == "hybrid") == ("boosted" in model.member_families_)


@each_preset
@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_intervals_hold_and_are_wider_where_rows_are_harder(preset, coverage):
    low, high = fitted(preset).predict_interval(X_NEW, coverage).T
    covered, is_hard = (low <= Y_NEW) & (high >= Y_NEW), X_NEW["shop"] == "c"
    assert covered.mean() == pytest.approx(coverage, abs=0.06)
    assert (high - low)[is_hard].mean() > 2 * (high - low)[~is_hard].mean()
    constant = 2 * np.quantile(np.abs(Y_NEW - fitted(preset).predict(X_NEW)), covered.mean())
    assert coverage < 0.9 or (high - low).mean() < constant


def test_conformal_scores_worked_by_hand():
    scores = ConformityScores.of(np.array([3.0, 9, 1, 4, 5, 6, 7, 8, 2]), np.ones(9))
    assert [scores.quantile(each) for each in (0.1, 0.55, 0.8, 0.9)] == [1, 6, 8, 9]
    with pytest.raises(ValueError, match="0.95 needs at least 19 held-out training rows.*0.9 at most"):
        scores.quantile(0.95)


@pytest.mark.parametrize("coverage", [0, 1, 90, "high", 0.9999])
def test_a_coverage_that_cannot_be_had_is_refused(coverage):
    with pytest.raises(ValueError, match="coverage"):
        fitted("robust").predict_interval(X, coverage)


@each_preset
def test_a_saved_or_pickled_model_gives_the_same_intervals(preset, tmp_path):
    fitted(preset).save(tmp_path / "model.ega")
    for model in (load_model(tmp_path / "model.ega"), pickle.loads(pickle.dumps(fitted(preset)))):
        assert model.get_params() == fitted(preset).get_params()
        np.testing.assert_array_equal(
            model.predict_interval(X, 0.77), fitted(preset).predict_interval(X, 0.77)
        )


def test_reweighting_recalibrates_the_intervals():
    best, worst = (
        fitted("hybrid"),
        fitted("hybrid").reweight(metric=lambda y, p: -np.abs(y - p).mean(), shrinkage=0),
    )
    widths = [np.diff(model.predict_interval(X)).mean() for model in (best, worst)]
    assert widths[1] > widths[0]
    with pytest.raises(ValueError, match="per_class needs a new fit"):
        best.reweight(per_class=True)


@paper_and_hybrid
@pytest.mark.parametrize(("size", "shift"), [(1e250, 0), (1e-250, 0), (1, 1e9)])
def test_huge_tiny_and_shifted_targets(preset, size, shift):
    model = small(preset, n_networks=1, epochs=20).fit(X, Y * size + shift)
    assert r2_score(SIGNAL, (model.predict(X_NEW) - shift) / size) > 0.97
    assert np.isfinite(model.predict_interval(X_NEW)).all()


@paper_and_hybrid
@pytest.mark.parametrize("value", [0, -7.5])
def test_a_constant_target(preset, value):
    model = small(preset, n_networks=1).fit(X[:100], np.full(100, value))
    np.testing.assert_allclose(np.c_[model.predict(X_NEW), model.predict_interval(X_NEW)], value)


@paper_and_hybrid
def test_a_skewed_target_and_a_wild_one(preset, tmp_path):
    skewed = small(preset).fit(X, np.exp(Y / 2))
    assert np.corrcoef(np.log1p(skewed.predict(X_NEW)), np.log1p(np.exp(SIGNAL / 2)))[0, 1] > 0.95
    assert skewed.predict_interval(X_NEW).min() >= 0
    assert (preset != "paper") == any(name.endswith("-unskewed") for name in skewed.member_names_)
    skewed.save(tmp_path / "model.ega")
    np.testing.assert_array_equal(load_model(tmp_path / "model.ega").predict(X), skewed.predict(X))
    assert r2_score(SIGNAL, small(preset, n_networks=1).fit(X, np.r_[1e12, Y[1:]]).predict(X_NEW)) > 0.5


@each_preset
def test_a_wild_input_gives_no_wild_answer(preset):
    predicted = fitted(preset).predict(X[:2].assign(x=[1e12, -1e300]))
    assert Y.min() - np.ptp(Y) / 3 < predicted[1] < Y.mean() < predicted[0] < Y.max() + np.ptp(Y) / 3


@paper_and_hybrid
def test_a_quantile_is_learnt(preset):
    predicted = small(preset, n_networks=2, metric="pinball:0.9").fit(X, Y).predict(X_NEW)
    assert np.mean(predicted >= Y_NEW) == pytest.approx(0.9, abs=0.05)


def test_a_metric_does_better_by_itself_than_the_default_does():
    rng = np.random.default_rng(5)
    y, y_new = (np.exp(signal / 4 + rng.normal(1, 1.5, len(signal))) for signal in (table(600)[2], SIGNAL))
    errors = {
        "mae": lambda p: mean_absolute_error(y_new, p),
        "mape": lambda p: np.mean(np.abs(p / y_new - 1)),
        "rmsle": lambda p: root_mean_squared_error(np.log1p(y_new), np.log1p(p)),
    }
    default = small(n_networks=1).fit(X, y).predict(X_NEW)
    for metric, error in errors.items():
        assert error(small(n_networks=1, metric=metric).fit(X, y).predict(X_NEW)) < 0.95 * error(default), (
            metric
        )


def test_groups_and_row_weights():
    rng, groups = np.random.default_rng(0), np.arange(100).repeat(4)
    rows, y = rng.normal(size=(100, 5))[groups], rng.normal(size=100)[groups]
    rows += rng.normal(0, 1e-3, rows.shape)  # exact copies would be grouped unasked
    model = small(n_networks=1)
    assert model.fit(rows, y).oof_score_ < 0.5 < 0.85 < model.fit(rows, y, groups=groups).oof_score_
    spoilt = model.fit(X, np.r_[np.full(100, 1e6), Y[100:]], sample_weight=np.arange(600) >= 100)
    assert r2_score(SIGNAL, spoilt.predict(X_NEW)) > 0.97


@each_preset
def test_two_rows_are_enough(preset):
    assert np.isfinite(small(preset, epochs=1).fit([[0.0], [1.0]], [0, 1]).predict([[0.5]])).all()


def test_own_members():
    numbers, new, folds = X[["x", "z"]], X_NEW[["x", "z"]], KFold(3)
    model = GAWeightedRegressor(estimators=[("line", LinearRegression())], cv=folds).fit(numbers, Y)
    assert model.oof_score_ == pytest.approx(
        root_mean_squared_error(Y, cross_val_predict(LinearRegression(), numbers, Y, cv=folds))
    )
    np.testing.assert_allclose(model.predict(new), LinearRegression().fit(numbers, Y).predict(new))
    members = [FrozenEstimator(LinearRegression().fit(new, Y_NEW)), DummyRegressor()]
    model = GAWeightedRegressor(estimators=members, random_state=0).fit(numbers, Y)
    low, high = model.predict_interval(new).T
    assert model.weights_[0] > 0.95
    assert np.mean((low <= Y_NEW) & (high >= Y_NEW)) == pytest.approx(0.9, abs=0.04)
    with pytest.raises(ValueError, match="is a classifier"):
        GAWeightedRegressor(estimators=[DummyClassifier()]).fit(numbers, Y)


def test_targets_as_text_are_read_as_a_files_would_be():
    cents = np.round(1000 * Y + 9000)
    text = [f"${each:,.0f}" for each in cents]
    with pytest.warns(UserWarning, match=r"errors are in \$"):
        model = small("paper").fit(X, text)
    with pytest.raises(ValueError, match=r"is in €, but the predictions are in \$"):
        model.score(X, [each.replace("$", "€") for each in text])
    np.testing.assert_array_equal(predicted := model.predict(X), small("paper").fit(X, cents).predict(X))
    assert model.score(X, text) == pytest.approx(1 - np.mean((cents - predicted) ** 2) / cents.var())


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.r_[np.nan, Y[1:]], {}, "1 missing values"),
        (np.r_[np.inf, Y[1:]], {}, "infinity"),
        (X["shop"], {}, "use GAWeightedEnsemble"),
        (Y, {"metric": "accuracy"}, "For regression, metric must be"),
        (Y, {"method": "vote"}, "is for classes"),
        (Y, {"metric": "rmsle"}, "not negative"),
        (Y, {"metric": "poisson"}, "not negative"),
        (0 * Y, {"metric": "poisson"}, "all are zero"),
        (Y.clip(min=0), {"metric": "gamma"}, "some are zero"),
        (Y, {"metric": "tweedie:3"}, "power from 1 to 2"),
    ],
)
def test_a_mistake_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        small(**options).fit(X, y)


def test_the_classifier_points_to_the_regressor():
    with pytest.raises(ValueError, match="use GAWeightedRegressor"):
        GAWeightedEnsemble().fit(X, Y)


@pytest.mark.parametrize(("preset", "sign"), [("paper", 1), ("paper", -1), ("robust", 1), ("hybrid", -1)])
def test_a_bound_at_which_targets_pile_up_is_kept(preset, sign, tmp_path):
    small(preset, n_networks=2).fit(X, sign * (80 + 12 * Y).clip(60, 100)).reweight(method="gem").save(
        tmp_path / "m.ega"
    )
    found = sign * np.column_stack(load_model(tmp_path / "m.ega").predict_with_interval(X_NEW))
    assert (found.min(), found.max()) == (60, 100)


def test_the_largest_target_is_no_bound_if_it_is_seen_once():
    assert fitted("robust").predict_interval(X[:1].assign(x=9))[0, 1] > Y.max()


def test_the_prediction_and_its_interval_take_one_pass(monkeypatch):
    model, ran, predict = fitted("robust"), [], NetworkMember.predict
    monkeypatch.setattr(NetworkMember, "predict", lambda self, rows: ran.append(self) or predict(self, rows))
    predicted, bounds = model.predict_with_interval(X, 0.8)
    assert len(ran) == np.count_nonzero(model.weights_)
    np.testing.assert_array_equal(predicted, model.predict(X))
    np.testing.assert_array_equal(predicted, model.combine(model.predict_members(X)))
    np.testing.assert_allclose(bounds.mean(axis=1), predicted)


def claims(rows, power, seed):
    """Counts, rare amounts or amounts, whose mean is a product of effects."""
    rng, table_ = np.random.default_rng(seed), table(rows, seed)[0]
    rate = 0.1 * np.exp(0.8 * table_["x"] + (table_["shop"] == "a")).to_numpy()
    counts = rng.poisson(rate)
    y = {1: counts, 1.5: rng.gamma(counts + 1e-9, 900) * (counts > 0), 2: rng.gamma(2, 500 * rate)}[power]
    return table_, y, rate * {1: 1, 1.5: 900, 2: 1000}[power]


@pytest.mark.parametrize(("metric", "power"), [("poisson", 1), ("tweedie:1.5", 1.5), ("gamma", 2)])
def test_members_and_weights_minimise_a_deviance(metric, power, tmp_path):
    (rows, y, _), (new, y_new, mean) = claims(2500, power, 0), claims(10_000, power, 1)
    model = small(n_networks=1, metric=metric).fit(rows, y)
    ours, best, constant = (
        mean_tweedie_deviance(y_new, each, power=power)
        for each in (model.predict(new), mean, np.full(len(new), y.mean()))
    )
    assert ours - best < 0.25 * (constant - best)
    assert model.oof_score_ == pytest.approx(ours, rel=0.1)
    assert model.predict(rows).mean() == pytest.approx(y.mean(), rel=0.04)
    assert model.predict_members(new.assign(x=-1e9)).min() > 0
    model.save(tmp_path / "model.ega")
    np.testing.assert_array_equal(load_model(tmp_path / "model.ega").predict(new), model.predict(new))


def test_signed_weights_do_not_amplify_what_members_make_of_a_wild_row():
    X = np.random.default_rng(0).normal(size=(3_000, 1))
    members = [("some", Ridge(alpha=1_500)), ("more", Ridge(alpha=9_000))]
    model = GAWeightedRegressor(estimators=members, signed=True, random_state=0).fit(X, X[:, 0])
    assert model.weights_[1] < -0.5
    assert model.predict([[1.0]]) == pytest.approx(1, abs=0.1)
    assert model.predict([[1e6]]) == pytest.approx(model.predict_members([[1e6]]).max(), abs=3)
