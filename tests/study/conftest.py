import importlib
from pathlib import Path

import pytest

HELPERS = Path(__file__).parent / "helpers"


@pytest.fixture
def toy(monkeypatch):
    """A quick kind of study, in a module that worker processes can import too."""
    monkeypatch.syspath_prepend(HELPERS)
    monkeypatch.setenv("PYTHONPATH", str(HELPERS), prepend=":")
    return importlib.import_module("toy_study")


@pytest.fixture
def study_of(tmp_path):
    """Store a comparison whose test accuracies, of shape (sets, runs, 9 methods), are given."""
    from ensemble_ga.study.methods import METHOD_TITLES
    from ensemble_ga.study.runner import Cell, Plan, run_study

    def score(cell):
        accuracies, split = cell.payload
        methods = {
            method: {
                "train_accuracy": 1.0,
                "test_accuracy": accuracy,
                "test_balanced_accuracy": accuracy / 2,
                "test_log_loss": 1 - accuracy,
                "seconds": 0.25,
            }
            for method, accuracy in zip(METHOD_TITLES, accuracies, strict=True)
        }
        result = {
            "seed": cell.key["run"],
            "n_train": 75,
            "n_test": 25,
            "fit_seconds": 2.0,
            "methods": methods,
        }
        return result | split

    def study_of(accuracies, names=None, **split):
        names = names or [f"set{number}" for number in range(len(accuracies))]
        cells = [
            Cell({"dataset": name, "run": run}, (row, split))
            for name, runs in zip(names, accuracies, strict=True)
            for run, row in enumerate(runs)
        ]
        return run_study(
            tmp_path / "study", Plan("compare", {}, cells, score, dict.fromkeys(names, "0" * 64))
        )

    return study_of
