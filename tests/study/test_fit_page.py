import numpy as np
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_dataset
from ensemble_ga.report.fit_page import write_fit_report
from ensemble_ga.study.methods import evaluate_methods

LABELS = {"setosa": "<b>one</b>", "versicolor": r"$\oops$", "virginica": "三\x00"}


def write(path, **options):
    X_train, X_test, y_train, y_test = load_dataset("iris").split()
    y_train, y_test = y_train.map(LABELS), y_test.map(LABELS)
    model = GAWeightedEnsemble(n_networks=3, epochs=5, max_evals=300, random_state=0, **options)
    results = evaluate_methods(model.fit(X_train, y_train), X_train, y_train, X_test, y_test)
    write_fit_report(path, model, X_test, y_test, results, title="<script>1</script>")
    return int(np.sum(model.predict(X_test) == y_test))


@pytest.mark.parametrize(("options", "pictures"), [({"per_class": True}, 4), ({"method": "bem"}, 3)])
def test_the_page_in_a_browser(tmp_path, browse, options, pictures):
    right = write(tmp_path / "fit.html", **options)
    text = browse(tmp_path / "fit.html", pictures=pictures)
    assert "<script>1</script>" in text
    assert f"classifies {right} of 37 test rows" in text


def test_the_page_of_a_regression(tmp_path, browse):
    X_train, X_test, y_train, y_test = load_dataset("diabetes").split()
    model = GAWeightedRegressor(preset="paper", n_networks=3, max_evals=300, random_state=0).fit(
        X_train, y_train
    )
    write_fit_report(
        tmp_path / "fit.html",
        model,
        X_test,
        y_test,
        evaluate_methods(model, X_train, y_train, X_test, y_test),
    )
    text = browse(tmp_path / "fit.html", pictures=5)
    assert f"R² of {model.score(X_test, y_test):.3f}" in text
    assert "90% intervals hold" in text
