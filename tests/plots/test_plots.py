from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ensemble_ga import GAWeightedEnsemble, assess, minimize, plots
from ensemble_ga.utils.errors import InputError


@pytest.fixture
def ax():
    return Figure().subplots()


def echoing(classes):
    """A classifier whose input is its own probabilities."""
    classes = np.array(classes)
    return SimpleNamespace(
        classes_=classes, predict_proba=np.asarray, predict=lambda X: classes[np.argmax(X, axis=1)]
    )


def counts(ax):
    return {text.get_position()[::-1]: int(text.get_text()) for text in ax.texts}


def test_a_bar_for_each_weight(ax):
    model = SimpleNamespace(weights_=[0.2, 0.8], ensemble_=Mock(**{"members.titles": ["a", r"$\nonsense$"]}))
    assert plots.plot_weights(model, ax=ax) is ax
    assert [bar.get_width() for bar in ax.patches] == [0.2, 0.8]
    ax.figure.draw_without_rendering()  # would fail if the name were read as mathematics


def test_convergence_of_an_optimiser_run(ax):
    result = minimize(lambda x: x @ x, [(-1, 1)] * 2, max_evals=500, rng=0)
    best = plots.plot_convergence(result, ax=ax).lines[-1]
    assert best.get_xydata()[-1].tolist() == [result.nfev, result.fun]


def test_convergence_needs_a_history(ax):
    with pytest.raises(InputError, match="no history"):
        plots.plot_convergence(SimpleNamespace(history_={}), ax=ax)


def test_confusion_has_true_classes_as_rows_and_keeps_one_the_model_never_saw(ax):
    plots.plot_confusion(echoing(["a", "b"]), [[1, 0], [0, 1], [0, 1], [1, 0]], ["a", "a", "a", "c"], ax=ax)
    assert counts(ax) == {(0, 0): 1, (0, 1): 2, (2, 0): 1}
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]


def test_confusion_pools_the_rarest_of_many_classes(ax):
    plots.plot_confusion(echoing(range(100)), np.eye(100), range(100), ax=ax)
    assert counts(ax) == {(i, i): 1 for i in range(29)} | {(29, 29): 71}


def test_calibration_by_hand(ax):
    X = [[0.62, 0.38], [0.32, 0.68], [1, 0], [0.1, 0.9]]
    plots.plot_calibration(echoing([False, True]), X, [False, False, False, True], ax=ax)
    assert ax.lines[-1].get_xydata() == pytest.approx(np.array([[0.65, 0.5], [0.95, 1]]))


@pytest.mark.parametrize("y", [[1000, 2100, 2500], ["$1,000", "$2,100", "$2,500"]])
def test_a_regressors_plots_by_hand(y):
    X = np.array([[1000.0], [2000], [3000]])
    model = SimpleNamespace(
        predict=np.ravel, predict_interval=lambda X, share: X + 150 * share * np.r_[-1, 1], max_coverage_=0.75
    )
    model.target_unit_ = None
    left, middle, right = Figure().subplots(1, 3)
    points = plots.plot_predictions(model, X, y, ax=left).collections[0].get_offsets()
    assert points.tolist() == [[1000, 1000], [2100, 2000], [2500, 3000]]
    points = plots.plot_residuals(model, X, y, ax=middle).collections[0].get_offsets()
    assert points.tolist() == [[1000, 0], [2000, 100], [3000, -500]]
    shares = plots.plot_coverage(model, X, y, ax=right).lines[-1].get_xydata()
    np.testing.assert_allclose(shares, [[0.5, 1 / 3], [0.7, 2 / 3]])


def test_differences_show_their_intervals(ax):
    plots.plot_differences({"a": (1, 0.5, 1.5), "b": (0, -2, 2)}, ax=ax)
    assert [segment[:, 0].tolist() for segment in ax.collections[0].get_segments()] == [[0.5, 1.5], [-2, 2]]


def test_bars_join_only_the_largest_groups_within_the_critical_difference(ax):
    plots.plot_critical_difference({"e": 5.0, "a": 1.2, "b": 1.8, "c": 2.1, "d": 3.0}, 1.0, ax=ax)
    bars = [line.get_xdata().tolist() for line in ax.lines if line.get_gid() == "group"]
    assert bars == [[1.2, 2.1], [2.1, 3.0]]


def test_members_go_by_readable_names(ax):
    X = np.random.default_rng(0).normal(size=(60, 2))
    model = GAWeightedEnsemble(preset="hybrid", n_networks=1, epochs=1, cv=2, method="bem", random_state=0)
    plots.plot_weights(model.fit(X, X[:, 0] > 0), ax=ax)
    titles = [label.get_text() for label in ax.get_yticklabels()]
    assert dict(zip(model.member_names_, titles, strict=True))["boosted-deep"].startswith("Boosted trees of")


def assessed(labels):
    rng = np.random.default_rng(0)
    size, day, level = rng.normal(size=400), rng.integers(900, size=400), rng.integers(3, size=400)
    X = pd.DataFrame(
        {
            r"$\size$": np.where(rng.random(400) < 0.1, np.nan, size),
            "day": (pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D")).where(rng.random(400) > 0.1),
            "level": np.array([r"$\a$", "_b", None])[level],
        }
    )
    y = np.array(labels)[np.digitize(size + day / 300 + level, [3.2, 4.5][: len(labels) - 1])]
    model = GAWeightedEnsemble(n_networks=2, max_evals=200, random_state=0).fit(X[:300], y[:300])
    return assess(model, X[300:], y[300:], y_train=y[:300])


@pytest.fixture(scope="module")
def found():
    return assessed(["no", r"$\yes$"])


def test_importance_has_a_bar_and_an_interval_for_each_column(ax, found):
    plots.plot_importance(found, n_columns=2, ax=ax).figure.draw_without_rendering()
    expected = 100 * np.array([(each.mean, each.low, each.high) for each in found.importance[:2]])
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(expected[:, 0])
    assert np.array(ax.collections[0].get_segments())[:, :, 0] == pytest.approx(expected[:, 1:])


def test_thresholds(ax, found):
    plots.plot_thresholds(found, ax=ax).figure.draw_without_rendering()
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(lines["Precision"], found.thresholds.precision)
    np.testing.assert_array_equal(lines["Recall"], found.thresholds.recall)


def test_dependence_shows_the_rarer_class_and_a_gap_on_one_scale(found):
    axes = Figure().subplots(3)
    for ax, (column, curve) in zip(axes, found.dependence.items(), strict=True):
        line, gap = plots.plot_dependence(found, column, ax=ax).lines
        assert line.get_ydata() == pytest.approx(curve.predictions[:, 0])  # "$" sorts first
        assert gap.get_ydata() == pytest.approx(curve.at_gap[:1])
        assert gap.get_xdata()[0] > line.get_xdata().max()
    ax.figure.draw_without_rendering()
    assert len({ax.get_ylim() for ax in axes}) == 1
    with pytest.raises(InputError, match="no curve for 'other'"):
        plots.plot_dependence(found, "other", ax=ax)


def test_many_classes_get_a_line_each_and_no_thresholds(ax):
    found = assessed(["_a", "b", "c"])
    legend = plots.plot_dependence(found, ax=ax).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_a", "b", "c"]
    with pytest.raises(InputError, match="two classes"):
        plots.plot_thresholds(found, ax=ax)


def test_long_names_that_differ_only_in_the_middle_stay_apart(ax):
    classes = [f"a long start to the name, {middle}, and a long end" for middle in ("one", "two")]
    plots.plot_confusion(echoing(classes), np.eye(2), classes, ax=ax)
    assert [label.get_text()[:4] for label in ax.get_yticklabels()] == ["…one", "…two"]


def test_a_sample_of_rows_in_a_repeating_order_shows_every_kind():
    y = np.tile([1.0, 2.0, 3.0], 2000)
    ax = plots.plot_predictions(
        SimpleNamespace(predict=np.ravel, target_unit_=None), y[:, None], y, ax=Figure().subplots()
    )
    shown = ax.collections[0].get_offsets()[:, 0]
    assert np.bincount(shown.astype(int))[1:] == pytest.approx([2000 / 3] * 3, rel=0.1)
