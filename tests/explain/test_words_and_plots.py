import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from ensemble_ga import Explanation, plots
from ensemble_ga.utils.errors import InputError


def explanation(data, values):
    values = pd.DataFrame(values, data.index, data.columns, dtype=float)
    output = values.sum(axis=1) + 10
    return Explanation(values, 0 * values, 10.0, output, None, output, data)


@pytest.fixture
def why():
    data = {
        "debt ratio": [0.62, np.nan, 0.1],
        "job": pd.Categorical(["clerk", "cook", None]),
        "since": pd.to_datetime(["2020-01-31", None, "2021-05-01"]),
        "$a$": pd.array([1, None, 3], "Int64"),
    }
    return explanation(
        pd.DataFrame(data, index=list("xyz")), [[3, 1, -2, 0], [-1, -4, 2, -0.5], [0, 0, 1, 2]]
    )


def test_reasons_push_towards_the_answer_and_the_strongest_comes_first(why):
    assert why.reasons(3).loc[["x", "y"]].to_numpy().tolist() == [
        ["debt ratio 0.62 raises it", "job clerk raises it", ""],
        ["job cook lowers it", "debt ratio (missing) lowers it", "$a$ (missing) lowers it"],
    ]
    assert why.reasons(1, direction="down")["reason_1"].tolist() == [
        "since 2020-01-31 lowers it",
        "job cook lowers it",
        "",
    ]
    assert why.reasons(9).shape == (3, 9)
    with pytest.raises(InputError, match="at least 1"):
        why.reasons(0)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (34.818261, "34.82"),
        (1234567.8, "1234568"),
        (25000.0, "25000"),
        (np.float32(0.1), "0.1"),
        (-0.0, "0"),
        (3e-9, "3e-09"),
        (True, "True"),
        (pd.Timestamp("2024-03-01 09:30"), "2024-03-01 09:30"),
        ("came\nlate and \x1b[31m broken", '"came late and \\x1b[31m broken"'),
        ("long " * 99, '"long long long long long long long lo..."'),
        (" ", "(missing)"),
    ],
)
def test_a_value_is_said_briefly_on_one_line(value, words):
    assert explanation(pd.DataFrame({"a": [value]}), [[1]]).reasons(1).iloc[0, 0] == f"a {words} raises it"


def test_a_waterfall_steps_from_the_base_to_the_output(why):
    ax = plots.plot_waterfall(why, 1, n_columns=2, ax=Figure().subplots())
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["Base", "job = cook", "since = (missing)", "2 other columns", "This row"]
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [(10, -4), (6, 2), (8, -1.5)]


def test_the_summary_has_a_dot_for_each_value_of_the_strongest_columns(why):
    ax = plots.plot_reasons(why, n_columns=3, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["job", "since", "debt ratio"]
    drawn = np.concatenate([dots.get_offsets()[:, 0] for dots in ax.collections])
    assert sorted(drawn) == sorted(why.values.iloc[:, :3].to_numpy().ravel())


def test_shap_draws_it(why):
    shap = pytest.importorskip("shap")
    pyplot.switch_backend("agg")
    theirs = why.to_shap()
    np.testing.assert_allclose(theirs.values.sum(axis=1) + theirs.base_values, why.output)
    shap.plots.beeswarm(theirs, show=False)
    shap.plots.scatter(theirs[:, "debt ratio"], show=False)
    pyplot.figure()
    shap.plots.waterfall(theirs[0], show=False)
    assert any("clerk" in label.get_text() for label in pyplot.gcf().axes[0].get_yticklabels())
    pyplot.close("all")


def test_without_shap_the_error_says_what_to_install(why, monkeypatch):
    monkeypatch.setitem(sys.modules, "shap", None)
    with pytest.raises(ImportError, match="pip install shap"):
        why.to_shap()
