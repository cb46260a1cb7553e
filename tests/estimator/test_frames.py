"""What users hand to the estimator is understood, or they are told."""

import datetime
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, load_model
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(size=200)
Y = (NORMAL > 0).astype(int)
RANK = NORMAL.argsort().argsort()


def small(**options):
    return GAWeightedEnsemble(
        **{"n_networks": 2, "epochs": 20, "max_evals": 200, "random_state": 0, **options}
    )


def column(values):
    return pd.DataFrame({"x": values})


@pytest.mark.parametrize(
    ("trained", "new"),
    [
        ([False, True], [0, 1]),
        ([False, True], [0.0, 1.0]),
        ([False, True], ["FALSE", "true"]),
        (pd.Categorical([0, 1]), [False, True]),
        ([0, 1], ["False", "True"]),
        (["007", "012"], [7, 12]),
        (["York", "New  Leeds"], [" YORK", "new leeds"]),
        (pd.Categorical([0.1, 0.7]), np.float32([0.1, 0.7])),
        (pd.Categorical(["2024-01-31", "2024-02-20"]), pd.to_datetime(["2024-01-31", "2024-02-20"])),
        (["None", "Brick"], [np.nan, "Brick"]),
        (["?", "Brick"], [None, "Brick"]),
    ],
)
def test_the_same_values_in_another_type_give_the_same_predictions(trained, new):
    X = column(trained).iloc[Y]
    model = small().fit(X, Y)
    assert model.score(X, Y) == 1
    np.testing.assert_array_equal(model.predict_proba(column(new).iloc[Y]), model.predict_proba(X))


def test_a_float_array_stands_in_for_boolean_columns():
    X = pd.get_dummies(pd.Series(Y)).set_axis([0, 1], axis=1)
    model = small().fit(X, Y)
    np.testing.assert_array_equal(model.predict_proba(X.to_numpy(float)), model.predict_proba(X))


def test_a_value_that_two_levels_fit_is_unknown():
    model = small().fit(column(np.array(["007", "07"])[Y]), Y)
    with pytest.warns(TableWarning, match="'x': none of the categories"):
        model.predict(column([7]))


def test_mostly_unknown_levels_get_one_warning_with_their_count():
    model = small().fit(column(np.array(["a", "b"])[Y]), Y)
    model.predict(column(["a", "b", "new", None, None]))
    with pytest.warns(TableWarning, match="'x'.*30,000 of 40,000 values are unknown, such as 'c'") as caught:
        model.predict(column(["a", "c", "d", "e"] * 10_000))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([f"{datetime.date(2020, 1, 1) + datetime.timedelta(int(day)):%d/%m/%Y}" for day in RANK], "date"),
        ([" ", *map(str, NORMAL[1:])], "numeric"),
        (["", *NORMAL[1:]], "numeric"),
        (pd.period_range("2000-01", periods=200, freq="M")[RANK], "date"),
        (list(pd.period_range("2000-01", periods=200, freq="W")[RANK].astype(object)), "date"),
        ([datetime.time(each // 10, each % 10) for each in RANK], "numeric"),
        ([Decimal(int(each)) / 7 for each in RANK], "numeric"),
    ],
)
def test_text_and_objects_that_hold_numbers_or_dates_are_learnt(values, kind):
    X = column(values)
    model = small().fit(X[:150], Y[:150])
    assert model.feature_kinds_ == [kind]
    assert model.score(X[150:], Y[150:]) > 0.85


def test_a_category_stays_one():
    assert small().fit(column(pd.Categorical((RANK % 9).astype(str))), Y).feature_kinds_ == ["categorical"]


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (
            ["oops", *map(str, NORMAL[1:])],
            "row 0, column 'x': 'oops' is not a number.*missing value.*'category'",
        ),
        (np.arange(200), "an identifier.*'x'"),
        ([f"u{each}@example.org" for each in RANK], "an identifier.*'x'"),
    ],
)
def test_a_doubtful_column_is_named_once_and_still_fits(values, warning):
    with pytest.warns(TableWarning, match=warning) as caught:
        small().fit(column(values), Y).predict(column(values))
    assert len(caught) == 1


def test_robust_learns_a_column_with_an_outlier():
    model = GAWeightedEnsemble(preset="robust", n_networks=2, random_state=0).fit(
        column(np.r_[999_999, NORMAL[1:]]), Y
    )
    assert model.score(column(NORMAL), Y) > 0.95


@pytest.mark.parametrize("options", [{}, {"estimators": [LogisticRegression()]}])
def test_columns_with_numbers_for_names_are_matched_by_name(options):
    X = pd.DataFrame(np.c_[NORMAL, RNG.normal(size=200)])
    model = small(**options).fit(X, Y)
    np.testing.assert_array_equal(model.predict_proba(X[[1, 0]]), model.predict_proba(X))
    swapped = small(**options).fit(X[[1, 0]], Y)
    np.testing.assert_allclose(swapped.predict_proba(X[[1, 0]].to_numpy(object)), swapped.predict_proba(X))
    with pytest.warns(TableWarning, match="by position"):
        model.predict(X.set_axis([1, 2], axis=1))


DAYS = pd.to_datetime(["2024-01-31", "2025-06-01"])


@pytest.mark.parametrize(
    "labels",
    [
        pd.cut(NORMAL, [-9, 0, 9]),
        pd.Series(pd.cut(RANK, [-1, 99, 200])),
        DAYS.as_unit("ns").to_numpy()[Y],
        pd.Series(DAYS.tz_localize("Asia/Tokyo")[Y]),
        pd.Series(DAYS.to_period("M")[Y]),
        pd.Series(DAYS.date[Y]),
        pd.to_timedelta(Y, unit="h").to_numpy(),
        pd.Categorical(Y + 0.5),
        np.array([Decimal("0.1"), Decimal(2)])[Y],
    ],
)
def test_any_kind_of_label_fits_scores_and_is_saved(labels, tmp_path):
    X = column(NORMAL)
    model = small().fit(X, labels)
    model.save(tmp_path / "model.ega")
    loaded = load_model(tmp_path / "model.ega")
    assert loaded.classes_.dtype == model.classes_.dtype
    assert list(pd.Series(loaded.classes_)) == sorted(set(pd.Series(labels)))
    assert loaded.score(X, labels) > 0.9
    assert small(estimators=[LogisticRegression()]).fit(X, labels).score(X, labels) > 0.9


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
@pytest.mark.parametrize("group", ["a", 1])
def test_a_missing_group_is_named(missing, group):
    with pytest.raises(ValueError, match="groups has no value for 1 of the rows, starting at position 199"):
        small().fit(column(NORMAL), Y, groups=[group] * 199 + [missing])


@pytest.mark.parametrize(
    "context",
    [
        lambda: joblib.parallel_config(prefer="processes"),
        lambda: joblib.parallel_config(backend="loky", n_jobs=2),
        lambda: torch.autocast("cpu"),
        torch.inference_mode,
        lambda: torch.device("meta"),
    ],
)
def test_the_callers_settings_do_not_change_the_model(quick, table, context):
    expected = quick(epochs=2).fit(*table).predict_proba(table[0])
    with context():
        np.testing.assert_array_equal(quick(epochs=2).fit(*table).predict_proba(table[0]), expected)


@pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")
def test_a_new_level_in_a_column_that_is_nearly_all_missing_is_no_surprise():
    X = pd.DataFrame({"x": np.linspace(0, 1, 200), "pool": ["good"] * 3 + [None] * 197})
    model = GAWeightedEnsemble(n_networks=1, epochs=1).fit(X, X["x"] > 0.5)
    model.predict(X.assign(pool=["fair"] + [None] * 199))
    with pytest.warns(UserWarning, match="200 of 200 values are unknown"):
        model.predict(X.assign(pool="fair"))
