"""onnxruntime gives what `predict` gives."""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_dataset, load_model, read_table
from ensemble_ga.cli import app
from ensemble_ga.export.batches import BATCH_ROWS
from ensemble_ga.features.views import TREE_VIEW
from ensemble_ga.members.networks.network import ACTIVATIONS
from ensemble_ga.training.presets import PRESETS
from ensemble_ga.weighting.fitting import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
RELEASE = Path(__file__).parents[1] / "release"
SMALL = {"width": 8, "max_evals": 200, "cv": 2, "random_state": 0}


def table(rows, seed=0):
    """Every kind of column, each with missing values, and a signal that depends on most."""
    rng = np.random.default_rng(seed)
    size, sizes = rng.lognormal(size=rows), ["S", "M", "L", "XL"]
    X = pd.DataFrame(
        {
            "size": size,
            "weight (kg)": (size * rng.uniform(1, 2, rows)).round(1),
            "count": rng.integers(-3, 9, rows),
            "when": pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(20_000, size=rows), "h"),
            "born": pd.Timestamp("1950-01-01") + pd.to_timedelta(rng.integers(10**9, size=rows), "s"),
            "colour": rng.choice(["red", "grün", "青"], rows),
            "shop": pd.Categorical([f"s{each}" for each in rng.integers(60, size=rows)]),
            "town": pd.Categorical([f"t{each}" for each in rng.integers(25, size=rows)]),
            "fit": pd.Categorical(rng.choice(sizes, rows), sizes, ordered=True),
            "member": pd.array(rng.random(rows) < 0.5, "boolean"),
            "same": 1.0,
            "never": np.nan,
        }
    )
    signal = np.log(size) + (X["count"] > 4) + X["shop"].cat.codes % 2 + (X["when"].dt.hour > 12)
    return X.mask(rng.random(X.shape) < 0.05), signal.to_numpy(float) + rng.normal(0, 0.3, rows)


X, SIGNAL = table(1100)
LABELS = np.array(["low", "mid", "high"])[np.digitize(SIGNAL, [0.8, 2])]
NEW = table(400, seed=1)[0].astype({"shop": object, "fit": object})
NEW.loc[:9, ["colour", "shop", "fit"]] = "never seen"
NEW.loc[10:14, ["size", "count"]] = [1e300, -1e9]
NEW.loc[15] = None


@pytest.fixture(scope="module", autouse=True)
def one_round_of_training():
    with patch.dict(PRESETS, hybrid=replace(PRESETS["hybrid"], survivors=(), regressor_survivors=())):
        yield


def typed(column, input_type):
    if column.dtype.kind == "M":
        return ((column - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    if input_type == "tensor(string)":
        return np.array(["" if pd.isna(value) else str(value) for value in column], dtype=object)
    return column.to_numpy(float)


@pytest.fixture
def exported(tmp_path):
    def export(model, **options):
        model.export_onnx(path := tmp_path / "model.onnx", **options)
        onnx.checker.check_model(path, full_check=True)
        nodes = list(onnx.load(path).graph.node)
        nodes += [inner for node in nodes for each in node.attribute for inner in each.g.node]
        assert {node.domain for node in nodes} <= {"", "ai.onnx.ml"}
        for trees in (node for node in nodes if node.op_type == "TreeEnsemble"):
            roots, true_ids, false_ids = (
                np.array(onnx.helper.get_node_attr_value(trees, name))
                for name in ("tree_roots", "nodes_truenodeids", "nodes_falsenodeids")
            )
            assert (true_ids != false_ids)[roots].all(), "older runtimes take such a root for a leaf"
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        return onnxruntime.InferenceSession(path, options)

    return export


def run(session, rows):
    rows = pd.DataFrame(rows).rename(columns=str)
    return session.run(None, {each.name: typed(rows[each.name], each.type) for each in session.get_inputs()})


@pytest.fixture
def agrees(exported):
    def check(model, rows):
        prediction, *probabilities = run(exported(model), rows)
        expected = model.predict(rows)
        assert prediction.shape == expected.shape
        if probabilities:
            np.testing.assert_allclose(probabilities[0], model.predict_proba(rows), rtol=0, atol=1e-4)
            assert prediction.tolist() == model.classes_[probabilities[0].argmax(axis=1)].tolist()
        else:
            np.testing.assert_allclose(prediction, expected, rtol=1e-5, atol=1e-4 * expected.std())

    return check


@pytest.fixture(scope="module")
def hybrid():
    return GAWeightedEnsemble(preset="hybrid", **SMALL).fit(X, LABELS)


@pytest.mark.parametrize("method", METHODS)
def test_every_weighting_rule(hybrid, method, agrees):
    agrees(hybrid.reweight(method=method), NEW)


def test_a_weight_for_each_class(hybrid, agrees):
    model = hybrid.reweight(metric="f1_macro")
    assert model.weights_.ndim == 2
    agrees(model, NEW)


@pytest.mark.parametrize("preset", ["paper", "robust", "hybrid"])
def test_every_preset_on_a_small_table_of_two_classes(preset, agrees):
    options = SMALL | {"preset": preset, "epochs": 1, "method": "bem"}
    agrees(GAWeightedEnsemble(**options).fit(X[:400], SIGNAL[:400] > 1.5), NEW)


@pytest.mark.parametrize(("preset", "metric"), [("paper", "rmsle"), ("robust", "mae"), ("hybrid", "rmse")])
def test_regression_on_a_skewed_target(preset, metric, agrees):
    model = GAWeightedRegressor(preset=preset, metric=metric, method="bem", n_networks=4, epochs=2, **SMALL)
    agrees(model.fit(X[:400], 1000 * np.exp(SIGNAL[:400])), NEW)
    assert any("unskewed" in name for name in model.member_names_) == (preset != "paper")


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_every_activation(activation, agrees):
    model = GAWeightedEnsemble(activation=activation, n_networks=2, depth=2, epochs=3, method="bem")
    agrees(model.fit(X, LABELS), NEW)


@pytest.mark.parametrize("name", ["horse"])
def test_real_tables(name, real_data, agrees):
    X_train, X_test, y_train, _ = load_dataset(name).split(random_state=0)
    model = GAWeightedEnsemble(preset="hybrid", n_networks=4, epochs=5, method="bem", **SMALL).fit(
        X_train, y_train
    )
    agrees(model, X_test)


def test_values_on_and_beside_the_thresholds_of_trees(agrees):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(500, 1)).round(2)
    model = GAWeightedRegressor(n_networks=1, method="bem", **SMALL).fit(rows, rng.normal(size=500))
    fitted = model.ensemble_.members
    encoder, trees = fitted.preprocessor, [member for member in fitted.members if member.family != "networks"]
    on = np.unique(np.concatenate([each.nodes.thresholds for each in trees]))
    wanted = np.r_[on, np.nextafter(on, np.float32(9)), np.nextafter(on, np.float32(-9))]
    rows = np.interp(wanted, encoder.quantiles.quantiles, encoder.quantiles.values)[:, None]
    seen = np.concatenate([part.view(TREE_VIEW)[:, 0] for part in encoder.batches(rows)])
    assert (seen == wanted).mean() > 0.99
    agrees(model, np.r_[rows, encoder.quantiles.values[:, None]])


@pytest.mark.parametrize("preset", ["paper", "robust"])
@pytest.mark.parametrize("hours", [1, 3, 12])
def test_times_of_day_whose_sines_all_but_agree(preset, hours, agrees):
    rows = pd.DataFrame({"when": pd.date_range("2014-10-01", periods=300, freq=f"{hours}h")})
    model = GAWeightedEnsemble(preset=preset, method="bem", epochs=1, **SMALL)
    agrees(model.fit(rows, rows["when"].dt.hour < 12), rows)


def test_models_of_the_last_release(agrees):
    rows = runpy.run_path(str(RELEASE / "write_fixtures.py"))["frame"]().replace({"colour": {"": None}})
    for name in ("paper", "robust"):
        model = joblib.load(RELEASE / "0.1.0" / f"{name}.joblib")
        agrees(model.reweight(method="bem"), rows[list(model.feature_names_in_)])
    model = load_model(RELEASE / "0.1.0" / "command.ega")
    agrees(
        model,
        read_table(RELEASE / "0.1.0" / "new.csv", decimal=",", day_first=True, categorical=["load", "start"]),
    )


def test_the_interface(hybrid, exported):
    session = exported(hybrid)
    assert [each.name for each in session.get_inputs()] == list(X.columns.drop("never"))
    assert [each.type[7:-1] for each in session.get_inputs()] == ["double"] * 5 + ["string"] * 5 + ["double"]
    assert all(each.shape == ["rows"] for each in session.get_inputs())
    outputs = [(each.name, each.shape) for each in session.get_outputs()]
    assert outputs == [("prediction", ["rows"]), ("probabilities", ["rows", 3])]
    assert json.loads(session.get_modelmeta().custom_metadata_map["classes"]) == ["high", "low", "mid"]
    np.testing.assert_allclose(run(session, NEW[20:21])[1], run(session, NEW)[1][20:21], atol=1e-6)
    respelt = NEW.assign(colour=NEW["colour"].str.upper(), member=NEW["member"].astype("Int64"))
    np.testing.assert_array_equal(run(session, respelt)[1], run(session, NEW)[1])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [([-1, 1], [-1, 1]), ([False, True], [False, True]), (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"])],
)
def test_labels_keep_their_kind_where_onnx_has_it(labels, expected, exported):
    rows = np.repeat([[0.0], [1.0]], 20, axis=0)
    model = GAWeightedEnsemble(n_networks=1, random_state=0).fit(rows, pd.Series(labels).repeat(20))
    assert repr(run(exported(model), [[0.0], [1.0]])[0].tolist()) == repr(expected)


def test_names_that_a_graph_cannot_have(exported):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)))
    rows.columns = ["prediction", "prediction_", "_0", ""]
    model = GAWeightedEnsemble(n_networks=1).fit(rows, rows["_0"] > 0)
    with pytest.warns(UserWarning, match="is the input '(prediction__|_)'"):
        session = exported(model)
    found = run(session, rows.set_axis(["prediction__", "prediction_", "_0", "_"], axis=1))[1]
    np.testing.assert_allclose(found, model.predict_proba(rows), atol=1e-6)


def test_the_command_keeps_the_users_own_missing_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X[["size", "colour"]].fillna({"size": -999}).assign(y=LABELS).to_csv("t.csv", index=False)
    for command in ("fit t.csv --target y --missing -999 --epochs 5 --save m.ega", "export m.ega"):
        assert CliRunner().invoke(app, command.split()).exit_code == 0
    rows = pd.DataFrame({"size": [-999, np.nan, -998], "colour": "red"})
    found = run(onnxruntime.InferenceSession("m.onnx"), rows)[1]
    np.testing.assert_allclose(found, load_model("m.ega").predict_proba(rows), atol=1e-6)
    assert found[0] == pytest.approx(found[1], abs=1e-12)
    assert found[0] != pytest.approx(found[2], abs=1e-6)
    for command, cause in [
        ("m.ega --output m.ega", "would overwrite"),
        ("t.csv", "not an ensemble-ga model"),
    ]:
        result = CliRunner().invoke(app, ["export", *command.split()])
        assert result.exit_code == 2
        assert cause in result.output


def test_what_cannot_be_exported_is_refused(hybrid, tmp_path, monkeypatch):
    path, rows, y = tmp_path / "model.onnx", np.eye(20), np.arange(20) % 2
    with pytest.raises(NotFittedError):
        GAWeightedEnsemble().export_onnx(path)
    with pytest.raises(ValueError, match="your own estimators cannot be exported"):
        GAWeightedEnsemble(estimators=[LogisticRegression()]).fit(rows, y).export_onnx(path)
    with pytest.raises(ValueError, match="No column varied"):
        GAWeightedEnsemble(epochs=1).fit(0 * rows, y).export_onnx(path)
    monkeypatch.setitem(sys.modules, "onnx", None)
    monkeypatch.delitem(sys.modules, "ensemble_ga.export", raising=False)
    with pytest.raises(ValueError, match="pip install onnx"):
        hybrid.export_onnx(path)
    assert not list(tmp_path.glob("*.onnx"))


def test_a_rows_answer_does_not_depend_on_the_rows_beside_it(hybrid):
    model = hybrid.reweight(method="bem")
    whole = model.predict_proba(NEW)
    for rows in (slice(20, 21), slice(30, 37), slice(399, 100, -1)):
        np.testing.assert_allclose(model.predict_proba(NEW[rows]), whole[rows], rtol=0, atol=1e-6)


@pytest.mark.parametrize("metric", ["poisson", "gamma"])
def test_a_deviance(metric, agrees):
    model = GAWeightedRegressor(metric=metric, method="bem", n_networks=2, epochs=2, **SMALL)
    agrees(model.fit(X[:300], np.exp(SIGNAL[:300]).round() + 1), NEW)


@pytest.mark.parametrize(
    ("preset", "metric", "n_rows"),
    [("hybrid", "rmse", 500), ("paper", "rmsle", 500), ("robust", "mae", 60)],
)
def test_intervals(preset, metric, n_rows, exported):
    y = (30 * SIGNAL + 30).clip(0, 100)[:n_rows]
    model = GAWeightedRegressor(preset=preset, metric=metric, n_networks=2, epochs=10, **SMALL).fit(
        X[:n_rows], y
    )
    session = exported(model, interval=0.9)
    assert [each.name for each in session.get_outputs()] == ["prediction", "lower", "upper"]
    found, expected = np.column_stack(run(session, NEW)), np.column_stack(model.predict_with_interval(NEW))
    np.testing.assert_allclose(found, expected, atol=1e-4 * y.std())
    assert found.max() == 100
    with pytest.raises(ValueError, match="held-out training rows"):
        exported(model, interval=0.99999)


@pytest.mark.parametrize("n_rows", [0, 1, BATCH_ROWS, BATCH_ROWS + 1, 1100])
def test_any_number_of_batches(hybrid, exported, n_rows):
    found = run(exported(hybrid), X[:n_rows])[1]
    np.testing.assert_allclose(found, hybrid.predict_proba(X)[:n_rows], atol=1e-4)


@pytest.mark.parametrize("lengths", [{"size": 1, "count": 3}, {"colour": 1}, {"same": 7}])
def test_columns_of_unequal_length_are_refused(hybrid, exported, lengths):
    session = exported(hybrid)
    columns = {each.name: typed(X[each.name], each.type) for each in session.get_inputs()}
    with pytest.raises(Exception, match="all_columns_must_have_the_same_length"):
        session.run(None, {name: column[: lengths.get(name, 2)] for name, column in columns.items()})


WORDS = [
    "Café",
    "naïve",
    "NIÑO",
    "straße",
    "好吃",
    "难吃。",
    "😀",
    "👍🏽",
    "❤️",
    "Привет",
    "don’t",
    "42",
    "a",
    "-",
]
ODD_TEXTS = [
    *("é " * count + " ".join(WORDS) for count in (1990, 3000, 9000)),
    "",
    None,
    " ",
    "\n\t",
    "cafe\u0301 NAI\u0308VE",
    "ｃａｆé",
    "שלום עולם",
    "x" * 50,
    "😀 niño " * 200_000,
    "a\0b",
]


def with_text(rows, seed):
    rng = np.random.default_rng(seed)
    picks = [rng.integers(len(WORDS), size=rng.integers(4, 12)) for _ in range(rows)]
    jobs = [
        f"{a} {b} {c}"
        for a in ("Senior", "Chief", "Lead")
        for b in WORDS[:4]
        for c in ("nurse", "clerk", "cook")
    ]
    table_ = pd.DataFrame(
        {"note": [" ".join(np.array(WORDS)[each]) for each in picks], "job": rng.choice(jobs, rows)}
    )
    signal = np.array([np.mean(each % 3) for each in picks]) + table_["job"].str.contains("Chief").to_numpy()
    return table_.assign(size=rng.normal(size=rows)).astype({"note": object}), signal


def test_trees_that_are_a_mere_leaf(exported):
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 9, (200, 1))
    model = GAWeightedRegressor(preset="paper", n_networks=2, **SMALL).fit(
        rows, rows[:, 0] + rng.normal(size=200)
    )
    found = run(exported(model, interval=0.8), rows)[1:]
    np.testing.assert_allclose(np.column_stack(found), model.predict_interval(rows, coverage=0.8), atol=1e-3)


@pytest.mark.parametrize(("preset", "columns"), [("paper", ["note"]), ("hybrid", ["note", "size", "job"])])
def test_raw_text_goes_in(preset, columns, agrees):
    (rows, signal), new = with_text(300, 0), with_text(300, 1)[0]
    new.loc[: len(ODD_TEXTS) - 1, "note"] = pd.Series(ODD_TEXTS, dtype=object)
    options = SMALL | {
        "preset": preset,
        "method": "bem",
        "n_networks": 2,
        "epochs": 3,
        "text_columns": columns[::2],
    }
    agrees(GAWeightedEnsemble(**options).fit(rows[columns], np.digitize(signal, [1, 1.7])), new[columns])
    agrees(model := GAWeightedRegressor(**options).fit(rows[columns], signal), new[columns])
    assert list(model.top_words_) == columns[::2]


def test_only_text_needs_an_operator_of_onnx_runtimes_own(hybrid, tmp_path):
    domains = []
    for model in (hybrid, GAWeightedRegressor(preset="paper", n_networks=2, **SMALL).fit(*with_text(200, 0))):
        model.export_onnx(path := tmp_path / "model.onnx")
        domains.append({each.domain for each in onnx.load(path).opset_import})
    assert domains == [{"", "ai.onnx.ml"}, {"", "ai.onnx.ml", "com.microsoft"}]


@pytest.mark.parametrize(("preset", "as_digits"), [("hybrid", False), ("robust", True)])
def test_a_model_in_time_order_with_its_intervals(exported, preset, as_digits):
    past, later = X[X["when"].notna()][:300], NEW.assign(when=NEW["when"] + pd.Timedelta(days=500))
    y = SIGNAL[past.index] + 9 + (past["when"] - past["when"].min()).dt.days / 200
    if as_digits:
        past, later = (
            each.assign(when=each["when"].dt.strftime("%Y%m%d%H").astype(float)) for each in (past, later)
        )
    model = GAWeightedRegressor(
        **SMALL, preset=preset, n_networks=5, epochs=3, method="bem", time_column="when"
    ).fit(past, y)
    expected = np.column_stack(model.predict_with_interval(later))
    np.testing.assert_allclose(
        np.column_stack(run(exported(model, interval=0.9), later)), expected, rtol=1e-4
    )


@pytest.mark.parametrize("preset", ["paper", "hybrid"])
def test_classes_in_time_order(agrees, preset):
    past = X[X["when"].notna()][:150]
    model = GAWeightedEnsemble(
        **SMALL, preset=preset, n_networks=4, epochs=3, method="bem", time_column="when"
    )
    agrees(model.fit(past, LABELS[past.index]), NEW.assign(when=NEW["when"] + pd.Timedelta(days=500)))


@pytest.mark.parametrize("metric", ["log_loss", "balanced_accuracy"])
def test_signed_weights_for_classes(hybrid, agrees, metric):
    model = hybrid.reweight(signed=True, metric=metric, shrinkage=0)
    assert model.weights_.min() < 0 if metric == "log_loss" else model.weights_.ndim == 2
    agrees(model, NEW)


def test_a_cheap_model_with_signed_weights_for_numbers(agrees, tmp_path):
    whole = GAWeightedRegressor(n_networks=3, signed=True, **SMALL).fit(X, SIGNAL)
    sizes = []
    for model in (whole, whole.reweight(max_cost=0.3)):
        agrees(model, NEW)
        sizes.append((tmp_path / "model.onnx").stat().st_size)
    assert sizes[1] < 0.8 * sizes[0]  # the encoder stays


def test_an_emoji_may_come_as_its_alias_for_private_use(tmp_path):
    notes = pd.DataFrame({"note": [f"order {row} {'😍😡'[row % 2]}" for row in range(100)]})
    model = GAWeightedRegressor(preset="paper", n_networks=2, text_columns=["note"], **SMALL).fit(
        notes, notes.index % 2
    )
    model.export_onnx(path := tmp_path / "model.onnx")
    aliases = notes["note"].str.translate({0x1F60D: 0xE60D, 0x1F621: 0xE621}).to_numpy(object)
    (found,) = onnxruntime.InferenceSession(path).run(None, {"note": aliases})
    np.testing.assert_allclose(found, model.predict(notes), atol=1e-4)
