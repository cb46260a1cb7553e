"""What every registered operator must do, alone and in every model."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest

from ensemble_ga.evolution import BinaryOptimizer, Optimizer, available

LOW, HIGH = np.array([-5.0, -1.0, 0.0, 2.0, -300.0]), np.array([5.0, 4.0, 3.0, 2.0, 10.0])
BOUNDS = list(zip(LOW, HIGH, strict=True))
CENTRE = np.array([1.0, 0.5, 0.0, 2.0, -3.0])  # one gene on its bound, and one with no room at all

REAL = [{kind: name} for kind in ("crossover", "mutation", "selection", "model") for name in available(kind)]
REAL += [{"model": "generational:elitism=de_jong"}, {"model": "generational:elitism=de_jong,elites=3"}]
REAL += [{"method": "adaptive"}, {"crossover": "arex:rank_power=3"}]
REAL += [{"crossover": f"cixl2:tail={tail}"} for tail in ("left", "right")]
REAL += [
    {"crossover": f"{family}:strategy={strategy}"}
    for family, strategy in product(("logical", "hamacher", "algebraic", "einstein"), ("ES1", "ES3", "ES4"))
]
REAL += [{"crossover": f"{name}:descendants=5"} for name in ("pnx", "average", "linear", "blx_alpha_beta")]
BINARY = [{kind: name} for kind in ("crossover", "mutation", "model") for name in available(f"binary {kind}")]
BINARY += [{"crossover": "masked:descendants=4"}, {"crossover": "elitist:crossover=one_bit_adaptation"}]
BINARY += [{"model": "generational:elitism=de_jong", "crossover": name} for name in ("uniform", "masked")]


def sphere(points):
    return ((points - CENTRE) ** 2).sum(axis=1)


@cache
def best_by_random_search(budget):
    values = sphere(np.random.default_rng(0).uniform(LOW, HIGH, (20 * budget, 5)))
    return np.median(values.reshape(20, -1).min(axis=1))


def wrong_bits(points):
    return (points != (np.arange(points.shape[1]) % 2 == 0)).sum(axis=1)


def run(optimizer, objective, pickle_every=0):
    batches = []
    while not optimizer.done:
        if pickle_every and len(batches) % pickle_every == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        batches.append(optimizer.ask())
        optimizer.tell(objective(batches[-1]))
    return optimizer.result(), np.concatenate(batches)


def check_contract(make, objective, budget):
    result, seen = run(make(rng=1, max_evals=budget), objective)
    assert result.nfev == len(seen) == budget
    assert result.fun == objective(seen).min() == objective(result.x[None])[0]
    np.testing.assert_array_equal(objective(result.population), result.population_values)

    resumed, seen_again = run(make(rng=1, max_evals=budget), objective, pickle_every=23)
    np.testing.assert_array_equal(seen_again, seen)
    np.testing.assert_equal(dict(resumed), dict(result))
    assert not np.array_equal(make(rng=2).ask(), make(rng=1).ask())
    return result, seen


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", REAL, ids=str)
def test_real_coded_operator(options):
    size = 100 if options.get("model") in ("umda", "egna") else 30
    budget = 10_001 if "mgg" in options.values() or "undx" in options.values() else 2_503
    result, seen = check_contract(
        lambda **more: Optimizer(BOUNDS, population_size=size, **options, **more), sphere, budget
    )
    assert seen.shape[1] == 5 and ((seen >= LOW) & (seen <= HIGH)).all()
    assert result.fun < best_by_random_search(budget)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", BINARY, ids=str)
def test_binary_operator(options):
    budget = 10_001 if "mgg" in options.values() else 2_503
    result, seen = check_contract(
        lambda **more: BinaryOptimizer(40, population_size=20, **options, **more), wrong_bits, budget
    )
    assert seen.dtype == bool and seen.shape[1] == 40
    assert result.fun <= 7  # one random string in 47,000 does as well


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model", ["generational", "mgg:children=7", "g3", "jgg", "family_competition:length=2"]
)
@pytest.mark.parametrize("genes", [1, 2])
def test_every_crossover_runs_in_every_model_on_tiny_problems(model, genes):
    def total(points):
        return points.sum(axis=1)

    options = {"model": model, "population_size": 7, "max_evals": 60, "rng": 0}
    optimizers = [Optimizer([(0, 1)] * genes, crossover=name, **options) for name in available()]
    binary = available("binary crossover") if model != "jgg" else []
    optimizers += [BinaryOptimizer(genes, crossover=name, **options) for name in binary]
    for optimizer in optimizers:
        result, seen = run(optimizer, total)
        assert result.nfev == 60 and seen.min() >= 0 and seen.max() <= 1
        np.testing.assert_array_equal(total(result.population), result.population_values)


@pytest.mark.parametrize("model", available("binary model"))
@pytest.mark.parametrize("crossover", [None, "elitist:crossover=count_preserving"])
@pytest.mark.parametrize("n_ones", [0, 4, 12])
def test_every_candidate_has_the_count_of_ones(model, crossover, n_ones):
    costs = np.random.default_rng(0).permutation(12)
    optimizer = BinaryOptimizer(
        12,
        n_ones=n_ones,
        crossover=crossover,
        model=model,
        max_evals=10_000 if model == "mgg" else 1_500,
        rng=0,
    )
    result, seen = run(optimizer, lambda bits: bits @ costs)
    assert (seen.sum(axis=1) == n_ones).all()
    assert result.fun == sum(range(n_ones))
