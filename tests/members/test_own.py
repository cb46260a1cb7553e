import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from ensemble_ga import GAWeightedEnsemble, assess

X, INDICES = load_iris(return_X_y=True)
Y = np.array(["a", "b", "c"])[INDICES]


def ensemble(*members, **options):
    return GAWeightedEnsemble(estimators=list(members), **{"random_state": 0, "max_evals": 1000, **options})


def test_frozen_members_are_aligned_by_label_and_left_as_they_are():
    ab, bc = (LogisticRegression().fit(X[rows], Y[rows]) for rows in (Y != "c", Y != "a"))
    model = ensemble(("ab", FrozenEstimator(ab)), ("bc", FrozenEstimator(bc))).fit(X[Y != "c"], Y[Y != "c"])
    outputs = model.predict_members(X)
    assert model.classes_.tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(outputs[0], np.c_[ab.predict_proba(X), np.zeros(150)])
    np.testing.assert_allclose(outputs[1], np.c_[np.zeros(150), bc.predict_proba(X)])


def test_a_member_that_memorises_is_found_out():
    rng = np.random.default_rng(0)
    noise, y = rng.normal(size=(300, 3)), rng.random(300) < 0.2
    model = ensemble(KNeighborsClassifier(1), DummyClassifier(), preset="robust").fit(noise, y)
    assert model.weights_[1] > 0.8


def test_the_out_of_fold_score_is_scikit_learns():
    cv = KFold(5, shuffle=True, random_state=0)
    model = ensemble(("knn", KNeighborsClassifier()), cv=cv).fit(X, Y)
    assert model.oof_score_ == pytest.approx(cross_val_score(KNeighborsClassifier(), X, Y, cv=cv).mean())
    assert model.estimators_[0].n_samples_fit_ == 150


def test_unseeded_members_follow_the_ensembles_seed_and_are_not_changed():
    forest = RandomForestClassifier(3)
    one, other = (ensemble(("forest", forest)).fit(X, Y).predict_proba(X + 0.3) for _ in range(2))
    np.testing.assert_array_equal(one, other)
    assert forest.random_state is None
    assert not hasattr(forest, "classes_")


def test_a_member_without_probabilities():
    model = ensemble(RidgeClassifier()).fit(X, Y)
    np.testing.assert_array_equal(model.predict(X), RidgeClassifier().fit(X, Y).predict(X))


def test_a_class_missing_from_a_fold():
    model = ensemble(LogisticRegression()).fit(X[:51], Y[:51])
    assert model.oof_accuracy_ == pytest.approx(50 / 51)


def test_pipelines_get_the_dataframe_and_the_row_weights():
    frame, y = pd.DataFrame({"colour": ["red"] * 20}), np.arange(20) % 2
    pipeline = make_pipeline(make_column_transformer((OneHotEncoder(), ["colour"])), LogisticRegression())
    model = ensemble(pipeline).fit(frame, y, sample_weight=1 + 2 * y)
    np.testing.assert_allclose(model.predict_proba(frame)[0], [0.25, 0.75], atol=1e-3)
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        ensemble(KNeighborsClassifier()).fit(X, Y, sample_weight=1 + INDICES)


def test_options_reach_into_named_members():
    model = clone(ensemble(("knn", KNeighborsClassifier()), ("other", DummyClassifier())))
    model.set_params(knn__n_neighbors=3, other=RidgeClassifier()).fit(X, Y)
    assert model.estimators_[0].n_neighbors == model.get_params()["knn__n_neighbors"] == 3
    assert isinstance(model.estimators_[1], RidgeClassifier)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([("a", DummyClassifier()), ("a", DummyClassifier())], "distinct"),
        ([("metric", DummyClassifier())], "option's name"),
        ([("a", "forest")], "must hold scikit-learn classifiers"),
        ([("a", LinearRegression())], "not a classifier"),
        ([("a", FrozenEstimator(DummyClassifier().fit(X, Y)))], "fitted on labels like"),
    ],
)
def test_bad_members_are_named(members, message):
    with pytest.raises(ValueError, match=message):
        ensemble(*members).fit(X, INDICES)


def test_saving_points_to_skops_and_joblib(tmp_path):
    with pytest.raises(ValueError, match="skops or joblib"):
        ensemble(DummyClassifier()).fit(X, Y).save(tmp_path / "model.ega")
    assert not list(tmp_path.iterdir())


class Witness(ClassifierMixin, BaseEstimator):
    """It notes what it was given."""

    def fit(self, X, y, sample_weight=None, groups=None, batch=None):
        self.classes_, self.table_type_ = np.unique(y), type(X)
        self.given_ = {"sample_weight": sample_weight, "groups": groups, "batch": batch}
        assert all(each is None or len(each) == len(y) for each in self.given_.values())
        return self

    def predict(self, X):
        assert type(X) is self.table_type_
        return np.full(X.shape[0], self.classes_[0])


COLUMNS = dict(zip("abcd", X.T, strict=True))
GROUPS = np.array([f"g{each % 10}" for each in range(150)])


@pytest.mark.parametrize("table", [pl.DataFrame(COLUMNS), pa.table(COLUMNS), X.astype(object)], ids=type)
def test_a_member_gets_the_table_as_it_was_given(table):
    model = ensemble(Witness()).fit(table, Y, np.arange(150) > 3, groups=GROUPS)
    assert model.estimators_[0].table_type_ is type(table)
    assert model.estimators_[0].given_["groups"].tolist() == GROUPS[4:].tolist()
    assert pickle.loads(pickle.dumps(model)).predict(table).tolist() == ["a"] * 150
    assert assess(model, table, Y, y_train=Y).scores["accuracy"] == pytest.approx(1 / 3)


def test_a_member_that_was_fitted_on_pandas_always_gets_pandas():
    model = ensemble(Witness()).fit(pd.DataFrame(COLUMNS), Y)
    assert model.predict(pl.DataFrame(COLUMNS)).tolist() == ["a"] * 150


def test_groups_reach_a_search_that_splits_by_them():
    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [3, 5]}, cv=GroupKFold(2))
    assert (
        ensemble(search, make_pipeline(StandardScaler(), search)).fit(X, Y, groups=GROUPS).score(X, Y) > 0.9
    )


def test_metadata_goes_where_it_is_requested():
    with pytest.raises(ValueError, match="'lot', which no member requests"):
        ensemble(Witness()).fit(X, Y, lot=INDICES)
    with pytest.raises(ValueError, match="'lot', but only your own estimators"):
        GAWeightedEnsemble().fit(X, Y, lot=INDICES)
    with config_context(enable_metadata_routing=True):
        asking = Witness().set_fit_request(batch="lot", sample_weight=True, groups=False)
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        model = ensemble(asking, Witness(), make_pipeline(scaler, asking))
        model.fit(X, Y, 1 + INDICES, groups=GROUPS, lot=INDICES)
    first, second, pipeline = model.estimators_
    given = [{name for name, value in each.given_.items() if value is not None} for each in (first, second)]
    assert given == [{"batch", "sample_weight"}, {"groups", "sample_weight"}]
    assert pipeline[-1].given_["batch"].tolist() == INDICES.tolist()
