"""The preset `best`."""

import json
import os
import warnings
from unittest.mock import Mock

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import Ridge
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.cli import app
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.networks.recipes import NetworkRecipe
from ensemble_ga.task.losses import RegressionLoss
from ensemble_ga.task.task import Task
from ensemble_ga.training.search import breeding, candidates, loop
from ensemble_ga.training.search.fitness import Combination
from ensemble_ga.training.search.genes import GENOMES, LogRange, boosting_recipe, genes_of
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.progress import listening

# The first network is too narrow and too brief, so that there is much to find.
WEAK = {"n_networks": 1, "width": 2, "epochs": 1, "cv": 2, "max_evals": 300, "n_jobs": 1, "random_state": 0}


def rows(count, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (count, 3)), columns=list("abc"))
    return X, np.sin(2 * (X["a"] + X["b"] - X["c"])).to_numpy() + rng.normal(0, 0.25, count)


X, Y = rows(300)
NEW, NEW_Y = rows(2_000, seed=1)


def best(**options):
    return GAWeightedRegressor(**{"preset": "best", **WEAK, **options})


def rmse(model):
    return np.sqrt(np.mean((model.predict(NEW) - NEW_Y) ** 2))


def without_times(model):
    return [{**each, "seconds": 0} for each in model.search_results_]


@pytest.fixture(scope="module", autouse=True)
def brief_candidates():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "MAX_ROUNDS", 2)
        yield


@pytest.fixture(scope="module")
def searched():
    return best(max_candidates=10).fit(X, Y)


def test_it_starts_as_hybrid_and_ends_better_on_new_rows(searched):
    hybrid = GAWeightedRegressor(**WEAK).fit(X, Y)
    count = len(hybrid.member_names_)
    np.testing.assert_array_equal(searched.predict_members(NEW)[:count], hybrid.predict_members(NEW))
    assert rmse(searched) < 0.9 * rmse(hybrid.reweight(signed=True))
    kept = [each for each in searched.search_results_ if each["kept"]]
    assert searched.member_names_[count:] == [each["name"] for each in kept]
    assert kept[-1]["error_change"] == pytest.approx(np.prod([1 - each["gain"] for each in kept]) - 1)
    assert (len(searched.search_results_), searched.search_stop_reason_) == (10, "max_candidates")
    assert not set(searched.ensemble_.members.titles) & set(searched.member_names_)


def test_its_weights_are_signed_unless_the_method_has_none(searched):
    assert searched.weights_.min() < 0
    assert searched.reweight(signed=False).weights_.min() >= 0
    assert searched.reweight(method="greedy").weights_.min() >= 0


def test_it_is_stored_whole(searched, tmp_path):
    searched.save(tmp_path / "model")
    joblib.dump(searched, tmp_path / "pickle")
    for loaded in (load_model(tmp_path / "model"), pickled := joblib.load(tmp_path / "pickle")):
        np.testing.assert_array_equal(loaded.predict_interval(NEW), searched.predict_interval(NEW))
    assert pickled.search_results_ == searched.search_results_


def test_two_processes_give_the_same_members_and_a_death_loses_one_candidate(searched, monkeypatch):
    def die_at_the_last(candidate, task):
        return os._exit(1) if candidate.number == 15 else candidate.train(task)

    monkeypatch.setattr(candidates.Candidate, "train", die_at_the_last)  # the workers' class is unchanged
    with pytest.warns(UserWarning, match="1 of 10 candidates were lost"):
        other = clone(searched).set_params(n_jobs=2).fit(X, Y)
    assert without_times(other)[:-1] == without_times(searched)[:-1]
    assert other.search_results_[-1]["name"] is None
    outputs = other.predict_members(NEW)
    np.testing.assert_array_equal(outputs, searched.predict_members(NEW)[: len(outputs)])


def test_a_cluster_gets_the_table_once_and_its_loss_ends_the_search(
    searched, threaded_cluster, monkeypatch, tmp_path
):
    import distributed

    submit, arguments = distributed.Client.submit, []
    monkeypatch.setattr(distributed.Client, "submit", lambda *a, **k: arguments.extend(a) or submit(*a, **k))
    monkeypatch.setattr("ensemble_ga.utils.runners.CONNECT_SECONDS", 1)

    model = clone(searched).set_params(scheduler=threaded_cluster.scheduler_address).fit(X, Y)
    assert without_times(model) == without_times(searched)
    assert sum(isinstance(each, EncodedTask) for each in arguments) == 1
    model.save(tmp_path / "model")
    assert load_model(tmp_path / "model").scheduler is None

    def close_at_the_third(stage, _):
        if stage.startswith("Candidate 3,"):
            threaded_cluster.close()

    with listening(close_at_the_third), pytest.warns(UserWarning, match="early: the Dask cluster was lost"):
        model.fit(X, Y)
    assert model.search_stop_reason_ == "failed"
    assert without_times(model)[:2] == without_times(searched)[:2]


def test_an_interrupt_keeps_the_best_model_so_far(searched):
    seen = []

    def interrupt(stage, share):
        seen.append((stage, share))
        if stage.startswith("Candidate 6,"):
            raise KeyboardInterrupt

    with listening(interrupt), pytest.warns(UserWarning, match="interrupted"):
        model = clone(searched).fit(X, Y)
    assert model.search_stop_reason_ == "interrupted"
    assert without_times(model) == without_times(searched)[:5]
    assert rmse(model) < 0.8 * NEW_Y.std()
    assert f"Candidate 6, out-of-fold error {model.search_results_[-1]['error_change']:+.2%}" in dict(seen)
    assert [share for _, share in seen] == sorted(share for _, share in seen)


def test_ctrl_c_in_the_command_saves_the_model_without_a_refit(monkeypatch, tmp_path):
    train = candidates.Candidate.train

    def interrupt_the_sixth(candidate, task):
        if candidate.number == 11:
            raise KeyboardInterrupt
        return train(candidate, task)

    monkeypatch.setattr(candidates.Candidate, "train", interrupt_the_sixth)
    monkeypatch.chdir(tmp_path)
    X.assign(y=Y).to_csv("rows.csv", index=False)
    flags = ["--networks=1", "--width=2", "--epochs=1", "--cv=2", "--jobs=1", "--save=model.ega", "--json"]
    result = CliRunner().invoke(app, ["fit", "rows.csv", "--target=y", "--preset=best", *flags])
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["search"]["stop_reason"]) == (0, "interrupted")
    assert result.stderr.count(" s: kept") == summary["search"]["n_kept"] > 0
    assert not summary["saved"]["refitted"]
    assert rmse(load_model(tmp_path / "model.ega")) < 0.8 * NEW_Y.std()


def test_on_noise_it_stops_early_and_learns_nothing(monkeypatch):
    monkeypatch.setattr(loop, "PATIENCE", 5)
    noise = np.random.default_rng(0).normal(size=len(X))
    model = best().fit(X, noise)
    assert model.search_stop_reason_ == "no gain"
    assert model.predict(NEW).std() < 0.2


def test_it_does_not_chase_a_loss_that_is_all_but_zero(monkeypatch):
    monkeypatch.setattr(loop, "PATIENCE", 5)
    few = np.repeat([[0.0], [1.0]], 20, axis=0) + np.random.default_rng(0).normal(0, 0.05, (40, 1))
    model = GAWeightedEnsemble(preset="best", max_candidates=30, n_jobs=1, random_state=0).fit(
        few, few[:, 0] > 0.5
    )
    assert (len(model.search_results_), model.search_stop_reason_) == (5, "no gain")


def test_a_time_limit_ends_it(monkeypatch):
    monkeypatch.setattr(loop, "PATIENCE", 10**6)
    assert best(time_limit=2).fit(X, Y).search_stop_reason_ == "time limit"


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (ZeroDivisionError("a fault"), ZeroDivisionError, "a fault"),
        (InputError("no such device"), InputError, "no such device"),
        (MemoryError(), ChildProcessError, "2 of 2 candidates were lost.*lower n_jobs"),
    ],
)
def test_an_error_of_the_candidates_is_raised(error, raised, message, monkeypatch):
    monkeypatch.setattr(candidates.Candidate, "train", Mock(side_effect=error))
    with pytest.raises(raised, match=message):
        best(max_candidates=2).fit(X, Y)


@pytest.mark.filterwarnings("error")
def test_a_candidate_that_diverges_is_passed_over(monkeypatch):
    monkeypatch.setitem(GENOMES["networks"].genes, "learning_rate", LogRange(1e5, 1e6))
    results = best(max_candidates=4).fit(X, Y).search_results_
    assert {each["name"] for each in results if each["family"] == "networks"} == {None}


@pytest.mark.parametrize("metric", ["poisson", "pinball:0.8"])
def test_other_losses_with_time_groups_and_row_weights(metric):
    timed, rng = X.assign(day=np.arange(len(X)) // 3), np.random.default_rng(0)
    model = best(max_candidates=3, metric=metric, time_column="day")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model.fit(
            timed, rng.poisson(10 * np.exp(Y)), rng.integers(3, size=len(X)), groups=np.arange(len(X)) % 40
        )
        predicted = model.predict(NEW.assign(day=100))
    assert all(each["name"].count("-") >= 2 for each in model.search_results_)  # each has a treatment
    assert predicted.min() >= 0
    assert np.corrcoef(predicted, NEW_Y)[0, 1] > 0.2


def test_classes_with_text_on_a_cluster(threaded_cluster):
    labels = np.array(["low", "mid", "high"])[np.digitize(Y, [-0.4, 0.4])]
    notes = [f"the reading number {i} was {each} when we looked today" for i, each in enumerate(labels)]
    table = X.assign(note=np.where(np.arange(len(X)) % 2, notes, "nothing was noted on that day at all"))
    model = GAWeightedEnsemble(preset="best", max_candidates=2, text_columns=["note"], **WEAK)
    model.set_params(scheduler=threaded_cluster.scheduler_address).fit(table, labels)
    assert all(np.isfinite(each["gain"]) for each in model.search_results_)
    assert model.predict_proba(table).sum(axis=1) == pytest.approx(1)


def test_a_study_does_not_store_a_run_that_was_interrupted(monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(candidates.Candidate, "train", interrupt)
    flags = ["--preset=best", "--networks=1", "--epochs=1", "--runs=1", f"--out={tmp_path / 'study'}"]
    assert CliRunner().invoke(app, ["compare", "--dataset=iris", *flags]).exit_code == 130


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "hybrid", "max_candidates": 3}, "max_candidates is for the search"),
        (
            {"scheduler": "tcp://127.0.0.1:1", "estimators": [("ridge", Ridge())]},
            "scheduler is for the search",
        ),
        ({"scheduler": 8786}, "scheduler must be an address"),
        ({"max_candidates": 0}, "max_candidates"),
        ({"signed": "yes"}, "signed must be True, False or None"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        best(**options).fit(X, Y)


@pytest.mark.parametrize("family", GENOMES)
def test_genes_survive_the_way_through_a_recipe(family):
    genome = GENOMES[family]
    for genes in [
        np.zeros(genome.size),
        np.ones(genome.size),
        *np.random.default_rng(0).random((50, genome.size)),
    ]:
        values = genome.values(genes)
        recipe = NetworkRecipe(**values) if family == "networks" else boosting_recipe("", values)
        assert genome.values(genes_of(recipe)[1]) == pytest.approx(values, abs=0.011)


def test_children_move_towards_fit_parents_and_the_fit_family():
    population = breeding.Population(list(GENOMES), np.random.default_rng(0))
    for _ in range(200):
        family, genes = population.breed()
        population.age()
        population.add(family, genes, np.exp(-10 * ((genes[:4] - 0.9) ** 2).sum()) * (family == "networks"))
    children = [population.breed() for _ in range(200)]
    networks = np.array([genes[:4] for family, genes in children if family == "networks"])
    assert 140 < len(networks) < 190
    assert np.median(networks, axis=0) == pytest.approx(0.9, abs=0.15)


def test_a_gain_that_one_group_gives_is_not_significant():
    rng, groups = np.random.default_rng(0), np.arange(2_000) // 100
    y = rng.normal(size=2_000) + 3 * (groups == 0)
    first, second = np.zeros((2_000, 1)), 3.0 * (groups == 0)[:, None]
    task = Task.of(y, np.ones(2_000), RegressionLoss())
    found = []
    for each in (task, Task(**vars(task) | {"groups": groups})):
        before = Combination.of(each, [first])
        found.append(before.with_member(second).gain_over(before))
    assert found[0][0] == pytest.approx(
        1 - np.sqrt(np.mean((y - second[:, 0]) ** 2) / np.mean(y**2)), abs=0.01
    )
    assert found[0][1] > 8
    assert found[1][1] == pytest.approx(1, abs=0.1)
