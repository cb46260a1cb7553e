"""`info`, `fit --like` and `evaluate`, on one model that was fitted with many flags."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from typer.testing import CliRunner

from ensemble_ga import GAWeightedRegressor, load_model
from ensemble_ga.cli import app

pytestmark = pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
RELEASED = Path(__file__).parents[1] / "release"
FLAGS = (
    "--target=Y --preset=robust --networks=2 --epochs=8 --cv=2 --max-evals=200 --seed=3 --test-size=0.4 "
    "--weight=size --groups=client --by=sex --drop=sex,note --categorical=branch,sex --threshold=recall:0.9 "
    "--positive=late --increasing=debt"
)
INPUTS = ["debt", "age", "grade", "branch"]


def month(seed, size=300):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"debt": rng.normal(size=size), "age": rng.integers(20, 70, size)})
    table["grade"] = rng.choice(["low", "medium", "high"], size)  # whose order is detected
    table = table.assign(branch=rng.integers(4, size=size), sex=rng.choice(["<b>f", "m"], size), note="x")
    is_late = 2 * table["debt"] + rng.normal(size=size) > 1
    described = {"size": rng.integers(1, 5, size), "client": rng.integers(150, size=size) + 1_000 * seed}
    return table.assign(**described, y=np.where(is_late, "late", "paid"))


def run(line, status=0, **options):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def as_json(line, **options):
    return json.loads(run(f"{line} --json", **options).stdout, parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    month(0).to_csv(folder / "jan.csv", index=False)
    month(1).to_csv(folder / "feb.csv", index=False)
    return folder, as_json(f"fit {folder / 'jan.csv'} {FLAGS} --save={folder / 'jan.ega'}")


@pytest.fixture(autouse=True)
def in_a_copy(first, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first[0], tmp_path / "work"))


def test_the_model_and_its_graph_say_how_they_were_made_and_name_no_folder(first):
    info = as_json("info jan.ega")
    (source,) = info["sources"]
    assert (source["file"], source["sha256"]) == (
        "jan.csv",
        hashlib.sha256(Path("jan.csv").read_bytes()).hexdigest(),
    )
    assert info["test"]["metric"] == first[1]["assessment"]["metric"]
    assert (info["target"], list(info["columns"]), info["flags"]["weight"]) == ("y", INPUTS, "size")
    assert info["options"]["monotonic_cst"] == {"debt": 1}
    text = run("info jan.ega").stdout
    assert all(words in text for words in (source["sha256"], "recall:0.9", "against a baseline of"))
    run("export jan.ega")
    assert as_json("info jan.onnx") == info
    assert not [name for name in ("jan.ega", "jan.onnx") if b"private" in Path(name).read_bytes()]
    assert load_model("jan.ega").reweight(threshold=0.5).info()["test"] is None


def test_like_repeats_the_fit_on_a_file_with_other_columns_and_yields_to_flags(first):
    month(0).drop(columns="note").assign(extra=month(2)["debt"]).to_csv("again.csv", index=False)
    again = as_json("fit again.csv --like=jan.ega --save=again.ega")
    assert again["assessment"] == first[1]["assessment"]
    old, new = (load_model(name).predict_proba(month(1)[INPUTS]) for name in ("jan.ega", "again.ega"))
    np.testing.assert_array_equal(old, new)

    month(1).drop(columns="age").to_csv("less.csv", index=False)
    assert "lacks 1 column of the --like model: 'age'" in run("fit less.csv --like=jan.ega", 2).stderr
    flags = "--like=again.ega --drop=age --threshold=f1 --weight="
    run(f"fit less.csv {flags} --test=jan.csv --save=less.ega --no-refit")
    info = as_json("info less.ega")
    assert info["options"] == as_json("info jan.ega")["options"] | {"threshold": "f1"}
    assert not info["test"]["is_weighted"]
    assert (list(info["columns"]), info["test"]["file"]) == (["debt", "grade", "branch"], "jan.csv")


def test_evaluate_goes_by_the_threshold_weights_groups_and_subgroups_of_the_fit():
    table, model = month(1), load_model("jan.ega")
    summary = as_json("evaluate jan.ega -", input=table.to_csv(index=False, sep=";", decimal=","))
    found, predicted = summary["assessment"], model.predict(table[INPUTS])
    assert (predicted != model.classes_[model.predict_proba(table[INPUTS]).argmax(axis=1)]).any()
    accuracy = metrics.accuracy_score(table["y"], predicted, sample_weight=table["size"])
    recall = metrics.recall_score(table["y"], predicted, pos_label="late", sample_weight=table["size"])
    assert [found["accuracy"]["value"], found["classes"][0]["recall"]] == pytest.approx([accuracy, recall])
    assert {row["level"]: row["n_rows"] for row in found["subgroups"]} == dict(table["sex"].value_counts())
    assert f"in {table['client'].nunique()} groups" in summary["verdict"]
    assert (summary["trained_on"], found["change"]["outcome"]) == (False, None)

    table[[*INPUTS, "y"]].to_csv("bare.csv", index=False)
    assert (
        "lacks 'size', the --weight of the fit, so each row counts once"
        in run("evaluate jan.ega bare.csv").stderr
    )


def test_the_training_file_is_known_in_another_format_and_decides_no_comparison():
    month(0)[::-1].to_parquet("renamed.parquet")
    assert (
        "These are the rows of 'jan.csv' that the model was trained on"
        in run("evaluate jan.ega renamed.parquet").stdout
    )
    load_model("jan.ega").reweight(threshold=0.999).save("strict.ega")
    for file, outcome in ("jan.csv", None), ("feb.csv", "better"):
        pairs = as_json(f"evaluate jan.ega {file} --against=strict.ega")["assessment"]["comparisons"]
        assert {pair["metric"]: pair["outcome"] for pair in pairs}["accuracy"] == outcome


def test_the_page_shows_decay_drift_and_subgroups(browse):
    table = month(1)
    table.assign(debt=3 - table["debt"]).to_csv("mar.csv", index=False)
    run("evaluate jan.ega mar.csv --report=page.html")
    text = browse(Path("page.html"), pictures=Path("page.html").read_text("utf-8").count("<img"))
    order = [
        "now clearly worse",
        "Drifted since training: 'debt'",
        "higher values",
        "Scores by sex",
        "SHA-256",
    ]
    assert sorted(order, key=text.index) == order
    assert "<b>f" in text


def test_a_regressor_that_was_fitted_on_an_array_needs_only_the_target():
    table = month(1)[["debt", "age", "size"]]
    X, y = table.to_numpy()[:, :2], table.to_numpy()[:, 2]
    model = GAWeightedRegressor(preset="paper", n_networks=2, epochs=2, method="bem").fit(X[:99], y[:99])
    model.save("array.ega")
    table[99:].to_csv("rows.csv", index=False)
    assert "Give --target" in run("evaluate array.ega rows.csv", 2).stderr
    found = as_json("evaluate array.ega rows.csv --target=size --by=age")["assessment"]
    assert found["scores"]["r2"] == pytest.approx(model.score(X[99:], y[99:]))
    assert "cannot be compared" in run("evaluate jan.ega feb.csv --against=array.ega", 2).stderr


@pytest.mark.parametrize("release", ["0.1.0", "0.3.0"])
def test_a_model_of_an_earlier_release_says_what_it_lacks(release):
    model = shutil.copy(RELEASED / release / "command.ega", "old.ega")
    assert "did not record when" in run(f"info {model}").stdout
    labels = pd.read_csv(RELEASED / release / "predictions.csv")["prediction"]
    header, *lines = (RELEASED / release / "new.csv").read_bytes().splitlines()
    cells = [as_json(f"info {model}")["target"], *labels]
    Path("rows.csv").write_bytes(
        b"\n".join(line + f";{cell}".encode() for line, cell in zip([header, *lines], cells, strict=True))
    )
    found = as_json(f"evaluate {model} rows.csv")["assessment"]
    assert found["accuracy"]["value"] == pytest.approx(1)
    assert "no_record" in [remark["kind"] for remark in found["remarks"]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate jan.ega feb.csv --by=region", "has no column 'region'"),
        ("evaluate jan.ega feb.csv --target=outcome", "needs the true values"),
        ("evaluate jan.ega feb.csv --weight=debt", "is negative in"),
        ("evaluate jan.ega feb.csv --report=jan.ega", "would overwrite"),
        ("fit feb.csv -t y --weight=y", "cannot be --weight and also the target"),
        ("fit feb.csv -t debt --threshold=f1", "--threshold is for classes"),
        ("fit feb.csv -t y --increasing=age --decreasing=AGE", "cannot be both"),
        ("fit feb.csv --like=feb.csv", "not an ensemble-ga model"),
    ],
)
def test_a_mistake_exits_with_2_and_a_reason(line, words):
    assert words in run(line, 2).stderr
