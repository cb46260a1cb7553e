"""The command with no flag but the target, from CSV files, against `hybrid` in Python on the same rows.

python -m experiments.ensemble.tables FOLDER hybrid --use report
python -m experiments.ensemble.command FOLDER --use report [--keep]
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
from typer.testing import CliRunner

from ensemble_ga import load_model
from ensemble_ga.cli import app
from experiments._common import cell, publish, stored
from experiments.ensemble import _protocol


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code:
        raise SystemExit(result.output)


def measure(folder, table):
    split = _protocol.split(folder, table.name, table.task, 0)
    with tempfile.TemporaryDirectory() as scratch:
        train, test, model, out, graph = (
            Path(scratch, name) for name in ("train.csv", "test.csv", "m.ega", "out.csv", "m.onnx")
        )
        split.X_train.assign(target=split.y_train).to_csv(train, index=False)
        split.X_test.to_csv(test, index=False)
        run("fit", train, "--target", "target", "--save", model)
        classes = getattr(load_model(model), "classes_", None)
        run("predict", model, test, "--output", out, *([] if classes is None else ["--proba"]))
        run("export", model, "--output", graph)
        onnxruntime.InferenceSession(graph)
        found = pd.read_csv(out)
    predicted = found["prediction"].to_numpy()
    if classes is not None:
        values, shares = classes.astype(float), found.to_numpy()[:, -len(classes) :].astype(float)
        # The command takes a number with few values for classes, whose mean is then its prediction.
        predicted = shares @ values if table.task == "regression" else shares[:, np.argsort(values)]
    return {"table": table.name, "as_classes": classes is not None, "error": split.error(predicted)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    options, listed = _protocol.parse_with_tables(parser)
    cells = (
        cell("command", table.name, partial(measure, options.folder, table)) for table in listed.itertuples()
    )
    runs = pd.DataFrame(cells).set_index("table")
    hybrid = stored(options.folder.resolve().name).query("method == 'hybrid' and seed == 0")
    runs["hybrid_error"] = hybrid.set_index("table")["error"]
    publish("command", runs.reset_index(), keep=options.keep)
    print(_protocol.compared(runs["error"], runs["hybrid_error"]))
