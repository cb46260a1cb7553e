"""An attempt to read training rows back from a model file, and from its graph."""

import json
import pickle

import lightgbm
import numpy as np
import onnx
import pandas as pd
import pytest
import safetensors.numpy

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.members.trees.nodes import PackedTrees
from ensemble_ga.utils.privacy import pooled

RNG = np.random.default_rng(0)
N_ROWS, FEW = 1_500, 3
X = pd.DataFrame(
    {
        "town": [f"town{n}" for n in RNG.zipf(1.3, N_ROWS) % 300],
        "job": [f"job{n}" for n in RNG.integers(40, size=N_ROWS)],
        "savings": RNG.lognormal(9, 1, N_ROWS),
    }
)
X["debt"] = X["savings"] * RNG.lognormal(0, 0.5, N_ROWS)
SALARY = 30_000 + 500 * X["job"].str[3:].astype(int) + 0.3 * X["savings"] + RNG.normal(0, 4_000, N_ROWS)
SMALL = {"n_networks": 2, "width": 8, "cv": 3, "method": "bem", "random_state": 0}


def read_file(path):
    """The file as anyone can read it, by docs/model-format.md."""
    arrays = safetensors.numpy.load_file(path)

    def unpack(value):
        if "pairs" in value:
            return dict(value["pairs"])
        return arrays[value["array"]] if "array" in value else value

    return json.loads(arrays["model"].tobytes(), object_hook=unpack)


def leaves_of(value):
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from leaves_of(part)
    else:
        yield value


def constants_of(graph):
    yield from map(onnx.numpy_helper.to_array, graph.initializer)
    for attribute in (attribute for node in graph.node for attribute in node.attribute):
        value = onnx.helper.get_attribute_value(attribute)
        if isinstance(value, onnx.GraphProto):
            yield from constants_of(value)
        else:
            yield (
                onnx.numpy_helper.to_array(value) if isinstance(value, onnx.TensorProto) else np.array(value)
            )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("salaries")
    model = GAWeightedRegressor(**SMALL).fit(X, SALARY)
    model.save(folder / "model")
    model.export_onnx(folder / "graph", interval=0.9)
    return read_file(folder / "model"), onnx.load(folder / "graph").graph


def test_no_level_or_pair_with_a_stored_mean_singles_out_a_row(stored):
    encoder = stored[0]["ensemble"]["members"]["encoder"]
    towns, jobs = (field["levels"] for field in encoder["schema"][:2])
    assert X["town"].value_counts()[towns].min() >= FEW
    pairs = X.value_counts(["town", "job"])
    (encoding,) = (each for each in encoder["means"] if len(each["columns"]) == 2)
    first, second = np.divmod(encoding["keys"], encoding["radix"])
    assert (pairs == 1).sum() > 300
    assert pairs[[(towns[town], jobs[job]) for town, job in zip(first, second, strict=True)]].min() >= FEW


def test_the_graph_looks_up_no_rare_level_and_no_other_pairs(stored):
    constants = list(constants_of(stored[1]))
    texts = {text.decode() for each in constants if each.dtype.kind == "S" for text in each.ravel()}
    counts = X["town"].value_counts()
    assert texts & set(counts.index) == set(counts.index[counts >= FEW])
    n_common_pairs = (X.value_counts(["town", "job"]) >= FEW).sum()
    tables = [
        each for each in constants if each.ndim == 2 and each.shape[1] == 2 and each.dtype == np.float32
    ]
    assert max(map(len, tables)) == n_common_pairs + 1


@pytest.mark.parametrize("where", ["file", "graph"])
def test_no_number_of_any_row_is_stored(stored, where):
    parts = leaves_of(stored[0]) if where == "file" else constants_of(stored[1])
    numbers = np.concatenate([np.ravel(each) for each in parts if np.asarray(each).dtype == np.float64])
    assert len(numbers) > 500
    secrets = np.r_[X["savings"], X["debt"], SALARY]
    assert not np.isclose(np.unique(numbers[numbers > 100])[:, None], secrets, rtol=1e-10).any()


def test_no_leaf_of_a_tree_holds_only_a_row_or_two(tmp_path, monkeypatch):
    """Clean classes with a few wrong labels, each of which a tree would like to set apart."""
    table, seen = pd.DataFrame(RNG.normal(size=(600, 4))), []
    y = (table[0] + table[1] > 0) ^ (np.arange(600) < 4)
    to_text = lightgbm.Booster.model_to_string
    monkeypatch.setattr(
        lightgbm.Booster, "model_to_string", lambda *a, **k: seen.append(to_text(*a, **k)) or seen[-1]
    )
    GAWeightedEnsemble(preset="hybrid", **SMALL).fit(table, y).save(tmp_path / "model")
    grown = [
        line[11:].split() for text in seen for line in text.splitlines() if line.startswith("leaf_count=")
    ]
    assert any("1" in counts for counts in grown)

    members = read_file(tmp_path / "model")["ensemble"]["members"]
    (rows,) = Encoder.from_dict(members["encoder"]).batches(table)
    trees = [each for each in members["members"] if "nodes" in each]
    assert {each["type"] for each in trees} == {"boosted", "randomised"}
    for member in trees:
        nodes = PackedTrees.from_dict(member["nodes"])
        reached = nodes.leaves(rows.view(member.get("view", "blended")))
        assert np.bincount(reached.ravel(), minlength=nodes.n_leaves).min() >= FEW


@pytest.mark.parametrize("seed", range(20))
def test_pooled_values_keep_their_order_and_each_stands_for_a_few_rows(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(rng.integers(1, 40), size=rng.integers(FEW, 60)).astype(float)
    found = pooled(np.r_[values, np.nan])
    assert len(found) == len(values) and (np.diff(found) >= 0).all()
    assert np.unique(found, return_counts=True)[1].min() >= FEW
    is_common = np.bincount(values.astype(int))[np.sort(values).astype(int)] >= FEW
    np.testing.assert_array_equal(found[is_common], np.sort(values)[is_common])


@pytest.mark.filterwarnings("ignore::ensemble_ga.data.TableWarning")
@pytest.mark.parametrize(("preset", "kept"), [("paper", ["twice", "thrice"]), ("robust", ["thrice"])])
def test_a_rare_level_is_not_stored_and_counts_as_unknown(preset, kept, tmp_path):
    rare = ["once", "twice", "thrice"]
    table = pd.DataFrame({"town": np.repeat([*rare, "York", "Leeds"], [1, 2, 3, 30, 30])})
    model = GAWeightedEnsemble(preset=preset, epochs=5, **SMALL).fit(table, table["town"] == "York")
    model.save(tmp_path / "model")
    assert [town for town in rare if town.encode() in (tmp_path / "model").read_bytes()] == kept
    *found, unknown = load_model(tmp_path / "model").predict_proba(pd.DataFrame({"town": [*rare, "Hull"]}))[
        :, 1
    ]
    assert [town for town, share in zip(rare, found, strict=True) if abs(share - unknown) > 1e-6] == kept


def test_a_file_keeps_declared_levels_and_the_first_and_last_time_and_only_a_pickle_the_targets(tmp_path):
    grades = pd.Categorical(["low", "high"] * 40, ["low", "never seen", "high"], ordered=True)
    table, y = pd.DataFrame({"day": np.arange(80) + 0.25, "grade": grades}), SALARY[:80].to_numpy()
    model = GAWeightedRegressor(preset="robust", epochs=1, **SMALL).fit(table, y)
    assert y.tobytes() in pickle.dumps(model)
    model.set_params(time_column="day").fit(table, y).save(tmp_path / "model")
    content, axis = (tmp_path / "model").read_bytes(), load_model(tmp_path / "model").time_axis_
    assert b"never seen" in content
    assert (axis.start, axis.end) == (0.25, 79.25)
    assert not [target for target in y if target.tobytes() in content]
