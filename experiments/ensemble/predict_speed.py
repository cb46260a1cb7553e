"""Time prediction beside default CatBoost's, in Python and exported. Use an idle machine.

    python -m experiments.ensemble.tables FOLDER hybrid catboost --use report
    python -m experiments.ensemble.predict_speed FOLDER [--keep]

It takes the models that the first command kept. For another release, run both with it and a --suffix.
"""

import argparse
import tempfile
import time
import timeit
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import onnxruntime
import pandas as pd
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish
from experiments.ensemble import _peers, _protocol
from experiments.ensemble.tables import model_path

BATCH = 10_000


def exported(model, rows):
    """A session on one thread, and its inputs for the rows."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        model.export_onnx(path := Path(folder, "model.onnx"))
        session = onnxruntime.InferenceSession(path, options)

    def typed(column, input_type):
        if column.dtype.kind == "M":
            column = (column - pd.Timestamp(0)) / pd.Timedelta(days=1)
        if input_type == "tensor(string)":
            return column.astype(object).fillna("").astype(str).to_numpy(object)
        return column.to_numpy(float)

    return session, {given.name: typed(rows[given.name], given.type) for given in session.get_inputs()}


def microseconds(calls, repeats, clock=time.process_time):
    """The best time of each call. They take turns, so that a slow moment of the machine hits all."""
    rounds = [[timeit.timeit(call, number=repeats, timer=clock) for call in calls.values()] for _ in range(5)]
    return dict(zip(calls, 1e6 * np.min(rounds, axis=0) / repeats, strict=True))


def measure(options, table):
    """Microseconds a row."""
    split = _protocol.split(options.folder, table.name, table.task, 0)
    model, peer = (
        joblib.load(model_path(name, table.name)) for name in ("hybrid" + options.suffix, "catboost")
    )
    rows, method = np.arange(BATCH) % len(split.y_test), "predict" + "_proba" * (table.task != "regression")
    predict, catboost = getattr(model, method), partial(getattr(peer, method), thread_count=1)
    ours, theirs = split.X_test.iloc[rows], _peers.for_boosting(split)[1].iloc[rows]
    batch = {"batch": partial(predict, ours), "catboost_batch": partial(catboost, theirs)}
    one = {"row": partial(predict, ours[:1]), "catboost_row": partial(catboost, theirs[:1])}
    if not options.python_only:
        session, inputs = exported(model, ours)
        batch["onnx_batch"] = partial(session.run, None, inputs)
        one["onnx_row"] = partial(session.run, None, {key: values[:1] for key, values in inputs.items()})
    times = microseconds(batch, 1)
    if not options.python_only:
        model.set_params(n_jobs=2)
        times |= microseconds({"batch_two_cores": batch["batch"]}, 1, time.perf_counter)
    return (
        {"table": table.name} | {key: value / BATCH for key, value in times.items()} | microseconds(one, 20)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--suffix", default="")
    parser.add_argument("--python-only", action="store_true", help="leave out ONNX Runtime and two cores")
    parser.add_argument("--keep", action="store_true")
    options, tables = _protocol.parse_with_tables(parser)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        times = pd.DataFrame(
            cell("predict_speed" + options.suffix, table.name, partial(measure, options, table))
            for table in tables.itertuples()
        )
    publish("predict_speed", times, keep=options.keep)
    times = times.set_index("table")
    ratios = times.div(times["catboost_batch"], axis=0).filter(like="batch").add_suffix("_ratio")
    summary = times.join(ratios).agg(["median", "min", "max"]).T.rename_axis("measure").reset_index()
    publish("predict_speed_summary", summary, keep=options.keep)
