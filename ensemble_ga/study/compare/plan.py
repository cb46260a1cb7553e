"""The cells of a comparison: one fit for each data set and run, scored under every method."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ensemble_ga.columns.units import TargetUnitWarning
from ensemble_ga.data import Dataset
from ensemble_ga.study.folder import Failure
from ensemble_ga.study.runner import Cell, Plan, one_thread
from ensemble_ga.utils.errors import InputError

_SEEDS_PER_STUDY = 1_000_000


def plan_comparison(
    datasets: Sequence[Dataset],
    *,
    runs: int = 30,
    seed: int = 0,
    test_size: float | None = None,
    model: Mapping[str, Any] | None = None,
    failures: Sequence[Failure] = (),
) -> Plan:
    """`model` holds keywords of the estimator, with JSON values; `failures` the sets that did not load."""
    options = dict(model or {})
    by_task = {dataset.task: dataset.name for dataset in datasets}
    if len(by_task) > 1:
        raise InputError(
            f"one study cannot mix tasks: {by_task['regression']} is regression, and "
            f"{by_task['classification']} classification. Run two, or settle it with --task"
        )
    checksums: dict[str, str] = {}
    for dataset in datasets:
        checksum = _checksum(dataset)
        if checksums.setdefault(dataset.name, checksum) != checksum:
            raise InputError(f"two different data sets are both named {dataset.name}: rename a file")
    # Largest first within a run, so that no worker is left with a long cell at the very end.
    by_size = sorted(datasets, key=lambda dataset: -len(dataset.y))
    # Studies with neighbouring seeds share no run.
    seeds = [(seed * _SEEDS_PER_STUDY + run) % 2**32 for run in range(runs)]
    cells = [
        Cell({"dataset": dataset.name, "run": run}, (dataset, seeds[run], test_size, options))
        for run in range(runs)
        for dataset in by_size
    ]
    settings = {**options, "seed": seed} | ({} if test_size is None else {"test_size": test_size})
    settings |= {"task": "regression"} if "regression" in by_task else {}
    columns = sorted({str(dataset.groups.name) for dataset in datasets if dataset.groups is not None})
    settings |= {"groups": ", ".join(columns)} if columns else {}
    times = sorted({dataset.time_column for dataset in datasets if dataset.time_column is not None})
    settings |= {"time": ", ".join(times)} if times else {}
    return Plan("compare", settings, cells, fit_and_score, inputs=checksums, failures=failures)


def _checksum(dataset: Dataset) -> str:
    """Of the table, and of which rows share a group."""
    if dataset.groups is None:
        return dataset.checksum
    return replace(dataset, X=dataset.X.assign(**{"(groups)": dataset.groups.factorize()[0]})).checksum


def fit_and_score(cell: Cell) -> dict[str, Any]:
    """Fit one ensemble, and score every method on its members."""
    # Imported here, so that a process that only hands out cells never waits for torch.
    import ensemble_ga.members.networks.training  # noqa: F401 (torch must be loaded to be held to one thread)
    from ensemble_ga.estimator import ESTIMATORS
    from ensemble_ga.study.methods import evaluate_methods

    dataset, seed, test_size, options = cell.payload
    X_train, X_test, y_train, y_test = dataset.split(seed, test_size=test_size)
    groups = None if dataset.groups is None else dataset.groups.loc[y_train.index]
    # The command says the unit once.
    with one_thread(), warnings.catch_warnings(action="ignore", category=TargetUnitWarning):
        start = time.perf_counter()
        options = {**options, "time_column": dataset.time_column, "n_jobs": 1, "random_state": seed}
        model = ESTIMATORS[dataset.task](**options)
        model.fit(X_train, y_train, groups=groups)
        if getattr(model, "search_stop_reason_", None) == "interrupted":
            raise KeyboardInterrupt  # a run that was cut short must not be stored
        fit_seconds = time.perf_counter() - start
        methods = evaluate_methods(model, X_train, y_train, X_test, y_test)
    is_fixed = dataset.time_column is not None or (dataset.train_rows is not None and test_size is None)
    return {
        "seed": seed,
        "n_train": len(y_train),
        "n_test": len(y_test),
        "fixed_split": is_fixed and groups is None,
        "fit_seconds": fit_seconds,
        "methods": methods,
    }
