"""Monotone constraints: the error beside LightGBM's and CatBoost's under the same ones, and a sweep of each.

    python -m experiments.ensemble.monotone FOLDER [--use develop]

The constraints are in monotone_constraints.toml. LightGBM has its intermediate method, which did better
on the `develop` tables than its default or its advanced one.
"""

import argparse
import tempfile
import time
import tomllib
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from experiments._common import cell, publish
from experiments.ensemble import _peers
from experiments.ensemble._protocol import Split, compared, parse_with_tables, split

CONSTRAINTS = tomllib.loads(Path(__file__).with_name("monotone_constraints.toml").read_text())
SWEPT_ROWS, SWEPT_VALUES = 16, 64


def directions_of(name: str) -> dict[str, int]:
    signs = {"increasing": 1, "decreasing": -1}
    return {column: signs[way] for way, columns in CONSTRAINTS[name].items() for column in columns}


def for_peers(rows: Split, directions: dict[str, int]) -> list[int]:
    by_name = {f"c{rows.X_train.columns.get_loc(column)}": sign for column, sign in directions.items()}
    return [by_name.get(name, 0) for name in _peers.for_boosting(rows)[0]]


def lightgbm(rows: Split, directions: dict[str, int], seed: int) -> dict:
    settings = {
        "monotone_constraints": for_peers(rows, directions),
        "monotone_constraints_method": "intermediate",
    }
    return {"error": rows.error(_peers.lightgbm(rows, seed, **settings))}


def catboost(rows: Split, directions: dict[str, int], seed: int) -> dict:
    model = _peers.fitted_catboost(rows, seed, monotone_constraints=for_peers(rows, directions))
    return {"error": rows.error(replace(rows, X_test=_peers.for_boosting(rows)[1]).predictions(model))}


def ours(rows: Split, directions: dict[str, int], seed: int) -> dict:
    kind, started = (
        GAWeightedRegressor if rows.task == "regression" else GAWeightedEnsemble,
        time.process_time(),
    )
    model = kind(preset="hybrid", monotonic_cst=directions, n_jobs=1, random_state=seed)
    error = rows.error(rows.predictions(model.fit(rows.X_train, rows.y_train)))
    is_network = np.array(model.member_families_) == "networks"
    found = {"error": error, "seconds": time.process_time() - started}
    return found | {"network_weight": model.weights_[is_network].sum()} | swept(model, rows, directions, seed)


def swept(model, rows: Split, directions: dict[str, int], seed: int) -> dict:
    """How many steps go the wrong way at all, and the largest: in probability or the target's deviations."""
    with tempfile.TemporaryDirectory() as folder:
        model.export_onnx(path := Path(folder) / "model.onnx")
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        graph = onnxruntime.InferenceSession(path, options)
    rng, steps = np.random.default_rng(seed), {"python": [], "onnx": []}
    unit = rows.y_train.std() if rows.task == "regression" else 1
    for column, direction in directions.items():
        known, shape = rows.X_train[column].dropna().to_numpy(float), (SWEPT_ROWS, SWEPT_VALUES // 4)
        low, high = known.min(), known.max()
        far = (high - low) * 10 ** rng.uniform(-2, 6, shape)
        values = np.sort(
            np.c_[low - far, rng.choice(known, shape), rng.uniform(low, high, shape), high + far]
        )
        table = rows.X_test.iloc[rng.integers(len(rows.X_test), size=SWEPT_ROWS).repeat(SWEPT_VALUES)]
        table = table.assign(**{column: values.ravel()})
        inputs = {given.name: as_input(table[given.name], given.type) for given in graph.get_inputs()}
        answers = {
            "python": replace(rows, X_test=table).predictions(model),
            "onnx": graph.run(None, inputs)[1 - (rows.task == "regression")],
        }
        for where, found in answers.items():
            steps[where].append(direction * np.diff(found.reshape(*values.shape, -1)[..., -1]) / unit)
    found = {"steps": np.size(steps["python"])}
    for where, taken in steps.items():
        found |= {
            f"wrong_{where}": int((np.array(taken) < 0).sum()),
            f"worst_{where}": abs(min(np.min(taken), 0)),
        }
    return found


def as_input(column: pd.Series, input_type: str) -> np.ndarray:
    if column.dtype.kind == "M":
        return ((column - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)
    if input_type == "tensor(string)":
        return np.array(["" if pd.isna(value) else str(value) for value in column], dtype=object)
    return column.to_numpy(float)


METHODS = {"hybrid": ours, "catboost": catboost, "lightgbm": lightgbm}


def measure(method: str, rows: Split, name: str, seed: int) -> dict:
    started = time.process_time()
    found = METHODS[method](rows, directions_of(name), seed)
    return {
        "table": name,
        "task": rows.task,
        "method": method,
        "seconds": time.process_time() - started,
    } | found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    options, tables = parse_with_tables(parser)
    warnings.simplefilter("ignore")
    seed, found = 0 if options.use == "report" else 1000, []
    for table in tables[tables["name"].isin(CONSTRAINTS)].itertuples():
        rows = split(options.folder, table.name, table.task, seed)
        for method in options.methods:
            key = f"{table.name}-{seed}-{method}"
            found.append(cell("monotone", key, partial(measure, method, rows, table.name, seed)))
    results, is_whole = pd.DataFrame(found), not options.tables and options.methods == list(METHODS)
    publish(f"monotone_{options.use}", results, keep=is_whole)
    if "hybrid" in options.methods:
        errors = results.pivot(index=["task", "table"], columns="method", values="error")
        summary = [
            {"task": task, "peer": peer, **compared(some["hybrid"], some[peer])}
            for task, some in [("all", errors), *errors.groupby("task")]
            for peer in errors.columns.drop("hybrid")
        ]
        publish(f"monotone_{options.use}_summary", pd.DataFrame(summary), keep=is_whole)


if __name__ == "__main__":
    main()
