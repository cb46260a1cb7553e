"""Several quantiles from one fit, against those of a known distribution."""

import pickle

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from scipy.special import ndtri
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_pinball_loss

from ensemble_ga import GAWeightedRegressor, assess, load_model

LEVELS = [0.05, 0.1, 0.3, 0.5, 0.9, 0.99]
SMALL = {"n_networks": 2, "cv": 3, "max_evals": 400, "random_state": 0}


def lognormal(count, seed):
    """Rows, their targets, and their true quantiles. The skew grows with `risk`."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "size": rng.uniform(-1, 1, count),
            "risk": rng.uniform(0.1, 1, count),
            "shop": rng.choice(["a", "b"], count),
        }
    )
    centre, spread = (X["size"] + 0.5 * (X["shop"] == "a")).to_numpy(), X["risk"].to_numpy()
    return (
        X,
        np.exp(centre + spread * rng.normal(size=count)),
        np.exp(centre + spread * ndtri(LEVELS)[:, None]).T,
    )


(X, Y, _), (NEW, NEW_Y, TRUTH) = lognormal(2_500, 0), lognormal(6_000, 1)


@pytest.fixture(scope="module")
def model():
    return GAWeightedRegressor(quantiles=LEVELS, **SMALL).fit(X, Y)


def loss(quantiles):
    return np.mean(
        [mean_pinball_loss(NEW_Y, q, alpha=level) for q, level in zip(quantiles.T, LEVELS, strict=True)]
    )


def test_each_level_has_its_share_below_and_nearly_the_true_quantiles_loss(model):
    found = model.predict_quantiles(NEW)
    np.testing.assert_allclose((NEW_Y[:, None] < found).mean(axis=0), LEVELS, atol=0.025)
    assert loss(found) < 1.03 * loss(TRUTH)
    np.testing.assert_allclose(model.quantile_weights_.sum(axis=0), 1)


def test_they_never_cross_or_leave_the_bounds_even_far_outside(model):
    rng = np.random.default_rng(2)
    far = NEW[:1_000].assign(size=rng.standard_cauchy(1_000) * 3, risk=rng.standard_cauchy(1_000))
    with pytest.warns(UserWarning):
        found = model.predict_quantiles(far.mask(rng.random(far.shape) < 0.1))
    assert (np.diff(found) >= 0).all() and found.min() >= 0 and np.isfinite(found).all()


def test_the_prediction_is_a_plain_fits_and_the_interval_follows_the_skew(model):
    plain = GAWeightedRegressor(**SMALL).fit(X, Y)
    np.testing.assert_array_equal(model.predict(NEW), plain.predict(NEW))

    def winkler(low, high):
        return np.mean(high - low + 20 * (np.maximum(low - NEW_Y, 0) + np.maximum(NEW_Y - high, 0)))

    predicted, (low, high) = model.predict(NEW), model.predict_interval(NEW).T
    assert np.mean(low > NEW_Y) == pytest.approx(0.05, abs=0.02)
    assert np.mean(high < NEW_Y) == pytest.approx(0.05, abs=0.02)
    assert ((low <= predicted) & (predicted <= high)).all()
    assert winkler(low, high) < 0.95 * winkler(*plain.predict_interval(NEW).T)
    with pytest.raises(ValueError, match="needs a fit with quantiles"):
        plain.predict_quantiles(NEW)


def test_the_file_the_pickle_and_the_graph_hold_them(model, tmp_path):
    rows, expected = NEW[:200], model.predict_outputs(NEW[:200], 0.8)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(
        load_model(tmp_path / "model").predict_quantiles(rows), expected["quantiles"]
    )
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).reweight().predict_quantiles(rows), expected["quantiles"]
    )
    model.export_onnx(tmp_path / "graph", interval=0.8)
    session = onnxruntime.InferenceSession(tmp_path / "graph")
    found = session.run(
        list(expected), {name: rows[name].to_numpy(object if name == "shop" else float) for name in rows}
    )
    for ours, theirs in zip(expected.values(), found, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
    assert session.get_modelmeta().custom_metadata_map["quantiles"] == str(LEVELS)


def test_the_weighting_method_reaches_them(model):
    assert np.ptp(model.quantile_weights_) > 0.1
    np.testing.assert_allclose(model.reweight(method="bem").quantile_weights_, 1 / 5)


def test_the_assessment_counts_the_rows_below(model):
    rows, y, weights = NEW[:300], NEW_Y[:300], np.arange(300) % 3 + 1
    scores, found = (
        assess(model, rows, y, sample_weight=weights, n_curves=0).quantiles,
        model.predict_quantiles(rows),
    )
    assert [score.share_below for score in scores] == pytest.approx(
        np.average(y[:, None] < found, 0, weights)
    )
    assert scores[1].pinball == pytest.approx(
        mean_pinball_loss(y, found[:, 1], alpha=0.1, sample_weight=weights)
    )


def test_groups_keep_them_honest_for_new_groups():
    def patients(count, seed):
        rng = np.random.default_rng(seed)
        traits, own = rng.normal(size=(count, 4)).repeat(8, axis=0), rng.normal(size=count).repeat(8)
        return traits + rng.normal(0, 0.01, traits.shape), traits[:, 0] + own + rng.normal(0, 0.05, len(own))

    (rows, y), (new, new_y) = patients(150, 0), patients(1_000, 1)
    model = GAWeightedRegressor(quantiles=[0.1, 0.9], **SMALL).fit(rows, y, groups=np.arange(len(y)) // 8)
    assert (new_y[:, None] < model.predict_quantiles(new)).mean(axis=0) == pytest.approx([0.1, 0.9], abs=0.06)


def test_in_time_order_they_follow_a_trend():
    rng, days = np.random.default_rng(0), np.arange(1_200)
    rows, y = pd.DataFrame({"day": days, "x": rng.normal(size=1_200)}), 0.02 * days + rng.normal(size=1_200)
    model = GAWeightedRegressor(quantiles=[0.1, 0.5, 0.9], time_column="day", **SMALL).fit(
        rows[:1_000], y[:1_000]
    )
    below = (y[1_000:, None] < model.predict_quantiles(rows[1_000:])).mean(axis=0)
    assert below[0] < 0.15 and 0.3 < below[1] < 0.7 and below[2] > 0.85


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "paper", "epochs": 20},
        {"estimators": [("line", LinearRegression())]},
        {"metric": "poisson", **SMALL},
    ],
)
def test_other_members_give_calibrated_quantiles_of_counts(options):
    counts, new = (np.floor(y) for y in (Y[:900], NEW_Y))
    model = GAWeightedRegressor(quantiles=[0.1, 0.9], **{"random_state": 0} | options).fit(
        X.iloc[:900, :2], counts
    )
    low, high = model.predict_quantiles(NEW.iloc[:, :2]).T
    assert np.mean(new < low) < 0.13 and np.mean(new <= high) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(("y", "expected"), [([3.0] * 30, 3), ([1e300, 2e300, 3e300] * 10, 2e300)])
def test_a_constant_or_vast_target(y, expected):
    model = GAWeightedRegressor(quantiles=[0.5], **SMALL).fit(X[:30], y)
    assert np.median(model.predict_quantiles(X[:30])) == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": 0.5}, "must be a list"),
        ({"quantiles": []}, "1 to 999 levels"),
        ({"quantiles": [10, 90]}, "strictly between 0 and 1"),
        ({"quantiles": [0.9, 0.1]}, "must rise"),
        ({"quantiles": [0.5], "monotonic_cst": {"size": 1}}, "guarantee of monotonic_cst"),
        ({"quantiles": [0.5], "max_cost": 0.5}, "max_cost cannot cut"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        GAWeightedRegressor(**options).fit(X, Y)
