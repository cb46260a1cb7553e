"""Every kind of model and column can be explained, with or without background rows."""

import pickle
import runpy
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.utils.errors import InputError

RELEASES = Path(__file__).parents[1] / "release"
OLD_ROWS = runpy.run_path(str(RELEASES / "write_fixtures.py"))["frame"]()
STORED = sorted(
    {*RELEASES.glob("*/*.ega"), *RELEASES.glob("*/paper.joblib")} - {*RELEASES.glob("*/command.ega")}
)
SMALL = {"n_networks": 2, "cv": 2, "width": 8, "epochs": 30, "method": "bem", "random_state": 0}

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")


def table(n_rows=1_100):
    rng = np.random.default_rng(0)
    is_good, is_quick = rng.random((2, n_rows)) < 0.5
    X = pd.DataFrame(
        {
            "size": np.where(rng.random(n_rows) < 0.2, np.nan, rng.lognormal(size=n_rows)),
            "shop": pd.Categorical(rng.integers(25, size=n_rows)),
            "review": [f"item {row} was {'good' if good else 'bad'}" for row, good in enumerate(is_good)],
            "seller": pd.Categorical(rng.integers(22, size=n_rows)),
            "seen": pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(700, size=n_rows), "D"),
            "post": [
                f"parcel {row} came {'soon' if quick else 'late'}" for row, quick in enumerate(is_quick)
            ],
        }
    )
    y = X["size"].fillna(3).clip(upper=4) + X["shop"].cat.codes % 2 + (X["seen"].dt.day_of_week > 4)
    return X, y + 2 * is_good * (1 + is_quick) + rng.normal(size=n_rows) / 3


X, Y = table()


@pytest.fixture(scope="module")
def regressor():
    return GAWeightedRegressor(text_columns=["review", "post"], **SMALL).fit(X, Y)


@pytest.fixture(scope="module")
def three_classes():
    return joblib.load(RELEASES / "0.3.0" / "robust.joblib"), OLD_ROWS[["size", "colour", "seen"]]


def test_texts_dates_gaps_and_pairs_of_levels_follow_the_definition(regressor, by_definition):
    rows, background = X[:3].assign(shop=[3, 99, None]), X[3:8]
    truth = by_definition(regressor, rows, background)
    assert (np.abs(truth).max(axis=0) > 1e-3).all()
    np.testing.assert_allclose(regressor.explain(rows, background=background).values, truth, atol=1e-4)


def test_a_loaded_model_needs_no_background_and_no_other_rows(regressor, tmp_path):
    regressor.save(tmp_path / "model.ega")
    why, loaded = regressor.explain(X[:40]), load_model(tmp_path / "model.ega")
    np.testing.assert_allclose(why.values.sum(axis=1) + why.base, regressor.predict(X[:40]), atol=1e-4)
    np.testing.assert_allclose(loaded.explain(X[5:6]).values, why.values[5:6], atol=1e-4)
    np.testing.assert_allclose(
        loaded.explain(pl.from_pandas(X[:2].astype({"shop": int, "seller": int}))).values,
        why.values[:2],
        atol=1e-4,
    )
    assert why.values["review"].groupby(X["review"][:40].str.endswith("good")).mean().diff()[True] > 2


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_the_stored_histograms_stand_in_for_the_training_rows(preset):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1_000, size=500), "D")
    rows = pd.DataFrame(
        {
            "gain": rng.exponential(size=500) * (rng.random(500) < 0.4),
            "flag": (rng.random(500) < 0.15).astype(float),
            "age": np.where(rng.random(500) < 0.3, np.nan, rng.normal(size=500)),
            "city": rng.choice(list("abc"), 500, p=[0.6, 0.3, 0.1]),
            "day": days,
        }
    )
    y = rows["gain"] + 3 * rows["flag"] + rows["age"].fillna(2) + 2 * (rows["city"] == "b") + days.year - 2021
    model = GAWeightedRegressor(preset=preset, **SMALL | {"epochs": 100}).fit(rows, y)
    made_up, real = (model.explain(rows[:30], background=given).values for given in (None, rows))
    assert ((made_up - real).mean().abs() < 0.15 * real.std()).all()


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_models_of_every_release_are_explained(path):
    model = (joblib.load if path.suffix == ".joblib" else load_model)(path)
    rows = OLD_ROWS[list(model.feature_names_in_)][:2]
    why = model.explain(rows)
    total = why.values.sum(axis=1) + why.base
    if hasattr(model, "classes_"):
        np.testing.assert_allclose(expit(total), model.predict_proba(rows).max(axis=1), atol=1e-5)
    else:
        np.testing.assert_allclose(total, model.predict(rows), rtol=1e-4)
    assert not why.values.filter(["constant", "empty"]).any(axis=None)


def test_the_label_is_the_given_one_or_each_rows_prediction(three_classes, by_definition):
    model, rows = three_classes
    rows, background = rows[:12], rows[20:30]
    truths = np.array([by_definition(model, rows, background, label) for label in range(3)])
    np.testing.assert_allclose(
        model.explain(rows, label="b", background=background).values, truths[1], atol=1e-5
    )
    why, predicted = model.explain(rows, background=background), model.predict_proba(rows).argmax(axis=1)
    assert len(set(predicted)) > 1 and why.label.tolist() == model.predict(rows).tolist()
    np.testing.assert_allclose(why.values, truths[predicted, range(12)], atol=1e-5)
    with pytest.raises(InputError, match="label must be one of 'a', 'b', 'c'"):
        model.explain(rows, label="z")


def test_two_classes_are_explained_for_the_positive_one_and_reasons_obey_the_threshold():
    rows = np.random.default_rng(0).normal(size=(200, 2))
    labels = np.where(rows.sum(axis=1) + np.random.default_rng(1).normal(size=200) > 0, "bad", "good")
    model = GAWeightedEnsemble(estimators=[LogisticRegression()], method="bem").fit(rows, labels)
    row, wary = np.array([[0.3, -0.8]]), model.reweight(pos_label="bad", threshold=0.05)
    assert (model.explain(row).label, wary.explain(row).label) == ("good", "bad")
    np.testing.assert_allclose(wary.explain(row).values, -model.explain(row).values)
    assert model.explain(row, label="bad").reasons(1).iloc[0, 0] == "x1 -0.8 lowers it"
    assert wary.explain(row).reasons(1).iloc[0, 0] == "x0 0.3 raises it"


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_own_pipelines_need_no_background(kind):
    rows = X[["size", "shop", "review", "seen"]][:300].fillna({"size": 1}).astype({"shop": str})
    steps = (StandardScaler(), ["size"]), (OneHotEncoder(), ["shop"]), (CountVectorizer(min_df=3), "review")
    pipeline = make_pipeline(make_column_transformer(*steps), LogisticRegression())
    model = GAWeightedEnsemble(estimators=[pipeline], method="bem", cv=2).fit(
        kind(rows), Y[:300] > Y.median()
    )
    why = pickle.loads(pickle.dumps(model)).explain(kind(rows[:2]))
    np.testing.assert_allclose(
        expit(why.values.sum(axis=1) + why.base), model.predict_proba(kind(rows[:2]))[:, 1]
    )
    assert why.values["review"].all() and not why.values["seen"].any()
    assert rows["review"][0].encode() not in pickle.dumps(model)


def test_own_members_get_the_kind_of_table_that_was_given(model_of):
    rows = sparse.random(200, 3, density=0.3, format="csr", random_state=0)
    why = model_of(lambda rows: rows.tocsc() @ np.array([1.0, 2.0, 0.0]), rows).explain(rows[:4])
    np.testing.assert_allclose(why.values, (rows[:4].toarray() - rows.mean(axis=0).A) * [1, 2, 0], atol=0.02)


def test_own_members_that_know_no_typical_rows_ask_for_a_background(model_of):
    rows = pd.DataFrame({"basket": [[1] * (row % 4) for row in range(40)], "price": np.arange(40.0)})
    model = model_of(lambda rows: rows["basket"].map(len) + rows["price"], rows)
    with pytest.raises(InputError, match="background="):
        model.explain(rows)
    np.testing.assert_allclose(model.explain(rows[3:4], background=rows[:2]).values, [[2.5, 2.5]])
