import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.tree import DecisionTreeClassifier

from ensemble_ga import GAWeightedEnsemble, assess, plots

X = pd.DataFrame({"a": np.arange(40.0)})
Y = (X["a"] >= 20).astype(int)
Y_TEST = Y.where(X["a"] >= 4, 1)  # four rows that the model gets wrong


def fitted(y):
    return GAWeightedEnsemble(estimators=[DecisionTreeClassifier()], method="bem", cv=2).fit(X, y)


@pytest.mark.parametrize(
    ("trained", "given"),
    [
        (["0", "1"], [0, 1]),
        (["0", "1"], [0.0, 1.0]),
        ([0, 1], ["0", "1"]),
        (["FALSE", "TRUE"], [False, True]),
        (["007", "010"], [7, 10]),
        (["0.5", "1.5"], [0.5, 1.5]),
        (["no", "yes"], ["No", "Yes "]),
        (["2024-01-01", "2024-02-01"], pd.to_datetime(["2024-01-01", "2024-02-01"])),
    ],
)
def test_labels_match_however_they_are_written(trained, given):
    y_train, y_test = Y.map(dict(enumerate(trained))), Y_TEST.map(dict(enumerate(given)))
    model = fitted(y_train)
    assert model.score(X, y_test) == pytest.approx(0.9)
    found = assess(model, X, y_test, y_train=y_train, budget=1, n_curves=0)
    assert (found.accuracy.value, [row.n_rows for row in found.classes]) == (pytest.approx(0.9), [16, 24])
    ax = plots.plot_confusion(model, X, y_test, ax=Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["16", "4", "20"]


def test_numbers_for_words_are_refused():
    with pytest.raises(ValueError, match="labels '0', '1', but the model's classes are 'no', 'yes'"):
        fitted(Y.map({0: "no", 1: "yes"})).score(X, Y)


def test_labels_in_another_order_than_the_rows_are_refused():
    model = fitted(Y)
    with pytest.raises(ValueError, match="X and y hold"):
        model.score(X, Y[::-1])
    with pytest.raises(ValueError, match="X and y_train hold"):
        assess(model, X, Y, X_train=X, y_train=Y[::-1])
