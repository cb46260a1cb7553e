"""Record what a release stores. Run it with that release installed:

python tests/release/write_fixtures.py tests/release/VERSION
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

from ensemble_ga import GAWeightedEnsemble, GAWeightedForecaster, GAWeightedRegressor

WORDS = ["on time", "very early", "a week late", "broken", "twice", "as described", "too small"]
COMMAND = [sys.executable, "-m", "ensemble_ga"]
TINY = ["--networks=2", "--width=4", "--epochs=30", "--max-evals=300"]
STUDIES = {
    "compare": ["--dataset=iris", *TINY],
    "bench": ["--function=sphere:genes=2", "--method=adaptive", "--max-evals=300"],
}
SMALL = {"width": 4, "epochs": 30, "max_evals": 300, "random_state": 0}


def frame():
    """Every kind of column, and text that a later release may understand better."""
    row = np.arange(120)
    return pd.DataFrame(
        {
            "size": np.where(row % 11 == 0, np.nan, row * 37 % 101 / 7),
            "colour": np.array(["red", " red", "green", "?", "", None], dtype=object)[row * 5 % 6],
            "member": row % 5 < 2,
            "code": pd.Categorical(row * 7 % 110),
            "seen": pd.Timestamp("2024-01-01") + pd.to_timedelta(row * 53 % 400 * 25, unit="h"),
            "wait": pd.to_timedelta(row * 13 % 50, unit="min"),
            "month": [f"2020-{1 + each % 12:02}" for each in row],
            "constant": "same",
            "empty": np.nan,
            "review": [f"order {each} came {WORDS[each % 5]} and was {WORDS[each * 3 % 7]}" for each in row],
        }
    )


def answers(model, rows):
    if hasattr(model, "classes_"):
        return {"probabilities": model.predict_proba(rows)}
    return {"predictions": model.predict(rows), "intervals": model.predict_interval(rows)}


def write_estimators(folder):
    X, reviews = frame().drop(columns="review"), frame()[["size", "review"]]
    labels = np.where(X["member"], "c", np.where(X["size"] > 7, "a", "b"))
    noise = np.random.default_rng(0).normal(size=len(X))  # so that the trees stop early, and stay small
    noisy, skewed = np.where(noise > 0.3, np.roll(labels, 2), labels), np.exp(X["member"] + 4 * noise)
    numbers = X[["size", "member"]].astype(float).fillna(0)
    own = [("linear", LogisticRegression()), ("bayes", GaussianNB())]
    unlike = {"n_networks": 4, "cv": 2}
    # With equal weights, the file keeps every member.
    hybrid = {"preset": "hybrid", "method": "bem", **unlike}
    expected = {}
    for name, rows, y, options in [
        ("paper", X, labels, {"n_networks": 2}),
        ("robust", X[["size", "colour", "seen"]], labels, {"preset": "robust", **unlike}),
        ("own", numbers, labels, {"estimators": own}),
        ("hybrid", X, noisy, hybrid),
        ("regressor", X[["size", "member", "code"]], skewed, hybrid),
        ("text", reviews, noisy, hybrid | {"n_networks": 1, "text_columns": ["review"]}),
        ("time", X[["size", "member", "seen"]], skewed, hybrid | {"time_column": "seen"}),
        ("best", X[["size", "member"]], noisy, unlike | {"preset": "best", "max_candidates": 2}),
        ("cheap", X[["size", "member"]], noisy, unlike | {"preset": "hybrid", "max_cost": 0.5}),
    ]:
        kind = GAWeightedRegressor if y is skewed else GAWeightedEnsemble
        model = kind(**SMALL, **options).fit(rows, y)
        found = answers(model, rows[:24]) | {"gem_weights": model.reweight(method="gem").weights_}
        joblib.dump(model, folder / f"{name}.joblib", compress=3)  # with whatever predicting has cached
        if options.get("preset") in ("hybrid", "best"):
            model.save(folder / f"{name}.ega")
        expected[name] = {key: values.round(10).tolist() for key, values in found.items()}
    (folder / "estimators.json").write_text(json.dumps(expected) + "\n")


def later_answers(name, model):
    rows = frame()[["size", "member"]][:12]
    if name == "forecaster":
        return model.predict().iloc[:, 2:].to_numpy()
    if name == "decision":
        return np.c_[model.predict(rows), model.reweight(threshold="share:0.2").predict(rows)].astype(float)
    return np.c_[model.predict_quantiles(rows).reshape(12, -1), model.predict_interval(rows).reshape(12, -1)]


def write_later_kinds(folder):
    """Those that have other methods than `answers` calls."""
    folder.mkdir(exist_ok=True)
    X, noise = frame()[["size", "member"]], np.random.default_rng(0).normal(size=(120, 2))
    small, Y = SMALL | {"preset": "robust", "n_networks": 2, "cv": 2}, X[["member"]].to_numpy() + noise
    decider = GAWeightedEnsemble(threshold="recall:0.8", monotonic_cst={"size": 1}, **small)
    history = pd.DataFrame(
        {"year": np.tile(range(1990, 2020), 4), "shop": np.arange(120) // 30, "y": 9 + Y[:, 0]}
    )
    forecaster = GAWeightedForecaster(horizon=3, time_column="year", series_column="shop", random_state=0)
    models = {
        "quantiles_of_two": GAWeightedRegressor(quantiles=[0.1, 0.9], **small).fit(X, Y),
        "decision": decider.fit(X, Y[:, 0] > 1),
        "forecaster": forecaster.fit(history, "y"),
    }
    for name, model in models.items():
        model.save(folder / f"{name}.ega")
        joblib.dump(model, folder / f"{name}.joblib", compress=3)
    expected = {name: later_answers(name, model).round(10).tolist() for name, model in models.items()}
    (folder / "answers.json").write_text(json.dumps(expected) + "\n")


def write_command_model(folder):
    def lines(rows):
        for row in rows:
            amount = "-999" if row % 13 == 0 else f"{1 + row % 7}.{row * 37 % 900 + 100}"
            born = f"{1 + row * 5 % 12:02}/{1 + row % 12:02}/{row * 17 % 100:02}"
            city = ["Köln", "Bonn", "007"][row % 3]
            yield f"{amount};{row * 3 % 40}%;{born};{city};{row % 4} kg;{row % 3:02}:30", "ab"[row % 7 > 3]

    header = "amount;share;born;city;load;start"
    training = [f"{header};y", "0,5;1%;25/12/55;Bonn;1 kg;00:30;a", *map(";".join, lines(range(60)))]
    new = [header, *(line for line, _ in lines(range(60, 80)))]
    (folder / "new.csv").write_text("\n".join(new) + "\n", encoding="cp1252")
    subprocess.run(
        [*COMMAND, "fit", "-", "--target=y", "--missing=-999", *TINY, "--save", folder / "command.ega"],
        input="\n".join(training).encode("cp1252"),
        check=True,
    )
    predict = ["predict", folder / "command.ega", folder / "new.csv", "--proba"]
    subprocess.run([*COMMAND, *predict, "--output", folder / "predictions.csv"], check=True)


def write_studies(folder):
    """One run each, without the reports, which are written again from the cells."""
    for kind, options in STUDIES.items():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run([*COMMAND, kind, *options, "--runs=1", "--out", scratch], check=True)
            (folder / kind).mkdir(exist_ok=True)
            for name in ("study.json", "cells.jsonl"):
                shutil.copy(Path(scratch, name), folder / kind)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(exist_ok=True)
    write_estimators(target)
    write_later_kinds(target / "kinds")
    write_command_model(target)
    write_studies(target)
