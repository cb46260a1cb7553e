import numpy as np
import pytest

from ensemble_ga import GAWeightedEnsemble, load_dataset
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
