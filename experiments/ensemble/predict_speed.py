"""Time prediction against default CatBoost's on one thread, in Python and exported. Use an idle machine.

    python -m experiments.ensemble.predict_speed FOLDER [TABLE ...]     # of the large tables

The fitted models are kept in experiments/runs/predict_speed.
"""

import sys
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import onnxruntime
import pandas as pd
from threadpoolctl import threadpool_limits

from ensemble_ga.utils.files import atomic_path
from experiments._common import RUNS_FOLDER, publish
from experiments.ensemble import _peers, _protocol
from experiments.ensemble.tables import preset

# Of each task, tables with categories and tables of numbers alone, on which CatBoost is far quicker.
TABLES = (
    *("adult", "bank_marketing", "telco_churn", "nyc_flights", "phoneme", "spambase"),
    *("crash_injury", "steel_plates", "diamonds", "california_housing"),
)
BATCH = 10_000


def fitted(name, split):
    path = RUNS_FOLDER / "predict_speed" / f"{name}.joblib"
    if not path.exists():
        models = {each: preset(split, 0, name=each)[1] for each in ("robust", "hybrid")}
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            joblib.dump(models | {"catboost": _peers.fitted_catboost(split, 0)}, scratch)
    return joblib.load(path)


def exported(model, rows):
    """A session on one thread, its inputs for the rows, and the size of its file."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        model.export_onnx(path := Path(folder, "model.onnx"))
        session, size = onnxruntime.InferenceSession(path, options), path.stat().st_size

    def typed(column, input_type):
        if column.dtype.kind == "M":
            column = (column - pd.Timestamp(0)) / pd.Timedelta(days=1)
        if input_type == "tensor(string)":
            return column.astype(object).fillna("").astype(str).to_numpy(object)
        return column.to_numpy(float)

    return session, {each.name: typed(rows[each.name], each.type) for each in session.get_inputs()}, size


def microseconds(calls, repeats):
    """The best time of each call. They take turns, so that a slow moment of the machine hits all."""
    times = [[timeit.timeit(call, number=repeats) / repeats for call in calls.values()] for _ in range(7)]
    return dict(zip(calls, 1e6 * np.min(times, axis=0), strict=True))


def measure(name, split):
    models, rows = fitted(name, split), np.arange(BATCH) % len(split.y_test)
    method = "predict" if split.task == "regression" else "predict_proba"
    catboost = partial(getattr(models.pop("catboost"), method), thread_count=1)
    ours, theirs = split.X_test.iloc[rows], _peers.for_boosting(split)[1].iloc[rows]
    for label, model in models.items():
        predict, (session, inputs, size) = getattr(model, method), exported(model, ours)
        batch = microseconds(
            {"batch": partial(predict, ours), "catboost_batch": partial(catboost, theirs)}, 1
        )
        one = {
            "one_row": partial(session.run, None, {key: values[:1] for key, values in inputs.items()}),
            "catboost_one_frame": partial(catboost, theirs[:1]),
            "catboost_one_list": partial(catboost, theirs[:1].to_numpy().tolist()[0]),
        }
        difference = np.abs(session.run(None, inputs)[-1] - predict(ours)).max()
        yield {
            "table": name,
            "categories": len(theirs.select_dtypes("category").columns) > 0,
            "preset": label,
            **{key: each / BATCH for key, each in batch.items()},
            **microseconds(one, 100),
            "onnx_difference": difference / (split.y_train.std() if split.task == "regression" else 1),
            "onnx_megabytes": size / 1e6,
        }


def summary(times):
    """Geometric means over the tables of our time over CatBoost's, and the highest."""
    ratios = pd.DataFrame(
        {
            "batch": times["batch"] / times["catboost_batch"],
            "one_row_to_frame": times["one_row"] / times["catboost_one_frame"],
            "one_row_to_list": times["one_row"] / times["catboost_one_list"],
        }
    )
    for kind, chosen in {
        "all": times.index,
        "categories": times["categories"],
        "numbers": ~times["categories"],
    }.items():
        for label, part in ratios.loc[chosen].groupby(times["preset"]):
            highest = part.max().add_suffix("_most")
            yield {
                "tables": kind,
                "count": len(part),
                "preset": label,
                **np.exp(np.log(part).mean()),
                **highest,
            }


if __name__ == "__main__":
    folder, names = Path(sys.argv[1]), sys.argv[2:] or TABLES
    tasks = _protocol.manifest(folder).set_index("name")["task"]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        splits = ((name, _protocol.split(folder, name, tasks[name], 0)) for name in names)
        times = pd.DataFrame(row for each in splits for row in measure(*each))
    publish("predict_speed", times, keep=names == TABLES)
    publish("predict_speed_ratios", pd.DataFrame(summary(times)), keep=names == TABLES)
