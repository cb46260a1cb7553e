"""The hybrid preset, and what it shares with robust on tables large enough to adapt to."""

import itertools
import time
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import log_loss, recall_score
from sklearn.model_selection import TimeSeriesSplit

from ensemble_ga import GAWeightedEnsemble, load_model
from ensemble_ga.storage import model_file
from ensemble_ga.training import preset_source
from ensemble_ga.utils.progress import listening

pytestmark = pytest.mark.filterwarnings("error")


def small(preset="hybrid", **options):
    return GAWeightedEnsemble(
        preset=preset,
        **{"n_networks": 2, "width": 16, "cv": 3, "max_evals": 500, "random_state": 0, **options},
    )


def table(rows, seed=0):
    """Three classes, from a sharp step, a smooth slope and a column of many levels."""
    rng, effects = np.random.default_rng(seed), np.random.default_rng(9).normal(size=60)
    step, gradient, shop = rng.random(rows), rng.normal(size=rows), rng.integers(60, size=rows)
    X = pd.DataFrame(
        {
            "step": step,
            "slope": np.where(rng.random(rows) < 0.1, np.nan, gradient),
            "shop": pd.Categorical(shop),
        }
    )
    return X, np.digitize(
        2 * (step * 7 % 1 > 0.5) + gradient + effects[shop] + 0.3 * rng.normal(size=rows), [0, 2]
    )


@cache
def fitted(preset="hybrid"):
    return small(preset, cv=2).fit(*table(1200))


def test_it_weighs_three_families_and_calibrates_their_sum():
    model, (X, y) = fitted(), table(1000, seed=1)
    assert set(model.member_families_) == {"networks", "boosted", "randomised"}
    powers = np.tensordot(model.weights_, model.predict_members(X), 1) ** (1 / model.temperature_)
    np.testing.assert_allclose(model.predict_proba(X), powers / powers.sum(axis=1, keepdims=True))
    assert model.temperature_ != 1
    assert log_loss(y, model.predict_proba(X)) < 0.65


def test_robust_stays_a_plain_sum_of_networks():
    model, (X, _) = fitted("robust"), table(50, seed=1)
    assert set(model.member_families_) == {"networks"}
    np.testing.assert_allclose(
        model.predict_proba(X), np.tensordot(model.weights_, model.predict_members(X), 1)
    )


def test_the_count_of_threads_does_not_change_the_model():
    X, y = table(4100)
    one, three = (small(n_jobs=jobs, cv=2).fit(X, y > 0).predict_proba(X[:500]) for jobs in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_a_rows_answer_does_not_depend_on_the_others():
    X = table(20, seed=1)[0]
    alone = np.concatenate([fitted().predict_proba(X[row : row + 1]) for row in range(20)])
    np.testing.assert_allclose(alone, fitted().predict_proba(X), atol=3e-7)  # single precision


@pytest.mark.parametrize("preset", ["robust", "hybrid"])
def test_thousands_of_levels_are_used(preset):
    rng = np.random.default_rng(0)
    level = rng.integers(1500, size=9000)
    X, y = pd.DataFrame({"level": pd.Categorical(level)}), (rng.random(1500) < 0.5)[level]
    model = small(preset, n_networks=1).fit(X[:6000], y[:6000])
    is_kept = np.bincount(level[:6000], minlength=1500)[level[6000:]] >= 3  # a rarer level is not
    assert model.score(X[6000:][is_kept], y[6000:][is_kept]) > 0.97


def test_identifiers_of_pure_noise_do_not_leak_into_the_out_of_fold_score():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {f"id{levels}": pd.Categorical(rng.integers(levels, size=3000)) for levels in (60, 700, 1400)}
    )
    model = small().fit(X, rng.integers(2, size=3000))
    assert model.oof_accuracy_ < 0.535
    assert model.reweight(method="best", metric="roc_auc").oof_score_ < 0.54


def test_an_ordered_level_that_training_never_saw_takes_its_place():
    sizes = pd.CategoricalDtype(list("qwertyuiop"), ordered=True)
    codes = np.random.default_rng(0).choice([0, 2, 3, 4, 5, 6, 7, 9], 300)
    model = small("robust").fit(
        pd.DataFrame({"size": pd.Categorical.from_codes(codes, dtype=sizes)}), codes > 4
    )
    low, high = model.predict_proba(pd.DataFrame({"size": ["w", "o"]}))[:, 1]
    assert low < 0.2 < 0.8 < high


def test_groups_weights_and_splitters_reach_every_family():
    rng = np.random.default_rng(0)
    groups = np.arange(200).repeat(4)
    X, y = pd.DataFrame(rng.normal(size=(200, 4))[groups]), rng.integers(2, size=200)[groups]
    X[4] = pd.Categorical(groups)
    assert small(n_networks=1).fit(X, y).oof_accuracy_ > 0.85
    assert small(n_networks=1).fit(X, y, groups=groups).oof_accuracy_ < 0.62
    assert (
        small(cv=TimeSeriesSplit(2, test_size=50), epochs=1, method="bem", metric=lambda y, _: len(y))
        .fit(X, y)
        .oof_score_
        == 100
    )
    coin = pd.DataFrame({"x": np.arange(1200) % 2 * 1.0})
    heavy = small().fit(coin, np.arange(1200) % 4 < 2, sample_weight=1 + 8 * (np.arange(1200) % 4 < 2))
    np.testing.assert_allclose(heavy.predict_members(coin[:2])[:, :, 1], 0.9, atol=0.05)


def test_it_takes_other_metrics_and_fewer_members():
    X, y = table(1000, seed=1)
    careful = fitted().reweight(metric=[[0, 1, 1], [1, 0, 1], [10, 10, 0]])
    recalls = [recall_score(y, model.predict(X), average=None)[2] for model in (fitted(), careful)]
    assert recalls[1] > recalls[0] + 0.05
    assert np.count_nonzero(fitted().reweight(max_members=2).weights_) == 2


def test_the_file_has_only_members_with_weight(tmp_path):
    model, X = fitted().reweight(max_members=5), table(200, seed=1)[0]
    model.save(tmp_path / "model.ega")
    assert load_model(tmp_path / "model.ega").member_names_ == list(
        np.array(model.member_names_)[model.weights_ > 0]
    )
    np.testing.assert_array_equal(load_model(tmp_path / "model.ega").predict_proba(X), model.predict_proba(X))


def test_a_damaged_file_is_refused(tmp_path):
    fitted().save(path := tmp_path / "model.ega")
    content = path.read_bytes()
    for position in range(len(content) - 1, 0, -len(content) // 12):
        path.write_bytes(content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            load_model(path)
    stored = model_file.read(fitted().save(path) or path, dict)
    members = stored["ensemble"]["members"]
    boosted = members["members"][members["names"].index("boosted-shallow")]
    boosted["values"] = boosted["values"][:-1]
    model_file.write(path, stored)
    with pytest.raises(ValueError, match="trees do not fit"):
        load_model(path)


def test_time_goes_to_members_that_still_learn():
    def turns(y):
        heard = []
        with listening(lambda stage, _: heard.append(stage)):
            small("robust", n_jobs=1).fit(X, y)
        return len([stage for stage in heard if stage.startswith("Training")])

    X = np.random.default_rng(0).random((2000, 2))
    assert turns(np.arange(2000) % 2) < turns((X * 5).astype(int).sum(axis=1) % 2)


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves on a millisecond whenever it is read, so that no test depends on real time."""
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks) / 1000)
    return time.monotonic


@pytest.mark.parametrize(
    ("preset", "first"), [("paper", "network-1"), ("robust", "-1"), ("hybrid", "boosted-deep")]
)
def test_a_time_limit_cuts_the_training_short_and_leaves_a_usable_model(clock, preset, first):
    started = clock()
    model = small(preset, n_networks=10, cv=None, n_jobs=1, time_limit=0.6).fit(*table(1200))
    assert clock() - started <= 0.66
    assert model.member_names_[0].endswith(first)
    assert len(model.member_names_) < 10 or preset == "paper"
    assert model.score(*table(500, seed=1)) > 0.5


def test_a_generous_limit_changes_little(clock):
    X, y = table(500, seed=1)
    model = small("robust", cv=2, n_jobs=1, time_limit=1e6).fit(*table(1200))
    assert model.member_names_ == fitted("robust").member_names_
    assert model.score(X, y) == pytest.approx(fitted("robust").score(X, y), abs=0.03)


def test_a_slow_machine_uses_fewer_rows_or_says_that_the_limit_is_too_short(monkeypatch):
    rows_encoded, encoded = [], preset_source.encode_task

    def slowly(table, task, pool, **options):
        rows_encoded.append(len(task.y))
        return encoded(table, task, pool, **options)

    monkeypatch.setattr(preset_source, "encode_task", slowly)
    monkeypatch.setattr(time, "monotonic", lambda: sum(rows_encoded) / 4000)  # a second for 4,000 rows
    with pytest.raises(ValueError, match="time_limit=2 is too short: reading.*Allow at least"):
        small(time_limit=2).fit(*table(9000))
    with pytest.warns(UserWarning, match="allows for only 6,000 of the 9,000 rows"):
        model = small("robust", time_limit=25, epochs=1).fit(*table(9000))
    assert (model.classes_.tolist(), model.n_samples_fit_) == ([0, 1, 2], 6000)
    with pytest.raises(ValueError, match="too short for any table"):
        small(time_limit=0.01).fit(*table(50))


def test_a_clock_that_seldom_ticks(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    assert small("paper", time_limit=60, epochs=1).fit(*table(9000)).n_samples_fit_ == 9000
