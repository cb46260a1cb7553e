import numpy as np
import pytest

from ensemble_ga import GAWeightedEnsemble
from ensemble_ga.evolution import Crossover, Operators, Selection, get_problem, minimize
from ensemble_ga.evolution.crossover import Logical
from ensemble_ga.evolution.models import G3, MGG, UMDA, FamilyCompetition, Generational
from ensemble_ga.evolution.mutation import NonUniform
from ensemble_ga.evolution.selection import LinearRanking
from ensemble_ga.study.bench.plan import combine, optimise, plan_benchmark
from ensemble_ga.utils.errors import InputError

DE_JONG = "generational:elitism=de_jong"


class Shift(Crossover):
    """Children are their parents plus a constant, so that each can be traced."""

    def __init__(self, by):
        self.by, self.parents = by, []

    def cross(self, parents, context):
        self.parents.append(parents[..., 0].copy())
        return parents + self.by


@pytest.fixture
def step(make_context, drive):
    """One generation on the genes 0, 1, 2 ..., whose value is the gene, with no selection pressure."""
    rng = np.random.default_rng(0)

    def run(model, crossover, size, mutation_rate=0):
        population = np.arange(size, dtype=float)
        context = make_context(1, population=population[:, None], values=population)
        context.rng = rng
        operators = Operators(crossover, NonUniform(rate=mutation_rate), LinearRanking(eta_min=1))
        (genes, values), asked = drive(model.generation(operators, context), np.ravel)
        np.testing.assert_array_equal(genes.ravel(), values)
        return values, np.concatenate(asked).ravel()

    return run


def test_generational_evaluates_only_what_changed(step):
    values, asked = step(Generational(), Shift(0.5), 4_000)
    assert sorted(asked) == sorted(values[values % 1 == 0.5])
    assert len(asked) / 4_000 == pytest.approx(0.6, abs=0.03)


def test_generational_leaves_the_elites_untouched(step):
    values, _ = step(Generational(crossover_rate=1, elites=2), Shift(0.5), 10, mutation_rate=1)
    assert sorted(values[values % 1 == 0]) == [0, 1]


class Chosen(Selection):
    def __init__(self, *indices):
        self.indices = np.array(indices)

    def select(self, values, count, rng):
        return self.indices[:count]


@pytest.mark.parametrize(
    ("options", "old", "selected", "expected"),
    [
        ({"elitism": "reserved"}, [0, 1, 2, 3], [0, 3, 1, 2], [0, 3, 1, 0]),
        ({}, [0, 1, 2, 3], [0, 3, 1, 2], [0, 3, 1, 2]),  # it came through, so no copy is added
        ({}, [0, 1, 2, 3], [1, 3, 2, 1], [1, 0, 2, 1]),
        ({"elites": 0}, [0, 1, 2, 3], [1, 3, 2, 1], [1, 3, 2, 1]),
        ({"elites": 2}, [0, 1, 2, 3], [3, 2, 2, 3], [0, 2, 2, 1]),
        ({"elites": 2}, [0, 1, 2, 3], [1, 1, 1, 1], [1, 1, 1, 0]),
        ({"elites": 2}, [0, 0, 2, 3], [0, 2, 3, 2], [0, 2, 0, 2]),  # twins need a place each
    ],
)
def test_de_jongs_elitism_restores_only_what_was_lost(make_context, drive, options, old, selected, expected):
    context = make_context(1, population=np.array(old, dtype=float)[:, None], values=old)
    model = Generational(crossover_rate=0, **{"elitism": "de_jong", **options})
    operators = Operators(Shift(0), NonUniform(rate=0), Chosen(*selected))
    (genes, values), asked = drive(model.generation(operators, context), np.ravel)
    assert genes.ravel().tolist() == values.tolist() == expected
    assert not np.concatenate(asked).size


def test_de_jongs_elite_breeds_like_any_other_and_returns_even_among_better_children(step):
    values, asked = step(Generational(crossover_rate=1, elitism="de_jong"), Shift(-100), 10)
    assert sorted(asked) == list(range(-100, -90))
    assert sorted(values) == [*range(-100, -91), 0]


def test_a_restored_elite_never_takes_the_place_of_one_that_came_through(make_context, drive):
    class Given(Crossover):
        def cross(self, parents, context):
            return np.reshape([-3.0, 1, -2, -4], parents.shape)  # the second elite is now the worst

    context = make_context(1, population=np.arange(4.0)[:, None], values=range(4))
    model = Generational(crossover_rate=1, elites=2, elitism="de_jong")
    operators = Operators(Given(), NonUniform(rate=0), Chosen(0, 1, 2, 3))
    (_, values), _ = drive(model.generation(operators, context), np.ravel)
    assert values.tolist() == [-3, 1, 0, -4]


def test_under_de_jongs_elitism_the_best_point_is_in_every_generation():
    problem, held = get_problem("rastrigin:genes=5"), []

    def watch(state):
        held.append(state.population_values.min() == state.fun)

    options = {"crossover": "blx", "mutation": "nonuniform:rate=0.5", "population_size": 8, "rng": 0}
    minimize(problem, problem.bounds, model=DE_JONG, max_generations=200, callback=watch, **options)
    assert len(held) == 201 and all(held)


def test_the_elitism_reaches_benchmarks_and_estimators():
    optimisers = combine(model=["generational", DE_JONG])
    usual, de_jong = map(optimise, plan_benchmark(["sphere"], optimisers, runs=1, max_evals=900).cells)
    problem = get_problem("sphere")
    direct = minimize(problem, problem.bounds, batched=True, model=DE_JONG, max_evals=900, rng=[0, 0])
    assert usual["best"] != de_jong["best"] == direct.fun

    X = np.random.default_rng(0).normal(size=(60, 3))
    small = {"n_networks": 4, "epochs": 3, "metric": "log_loss", "max_evals": 500, "random_state": 0}
    usual, de_jong = (
        GAWeightedEnsemble(ga_model=each, **small).fit(X, X[:, 0] > 0) for each in (None, DE_JONG)
    )
    assert not np.array_equal(usual.weights_, de_jong.weights_)


def test_an_unknown_elitism_is_refused():
    with pytest.raises(InputError, match="elitism must be one of reserved, de_jong"):
        minimize(sum, [(0, 1)], model="generational:elitism=dejong")


@pytest.mark.parametrize("strategy", ["ES1", "ES4"])
def test_larger_broods_take_more_places_at_the_same_rate(step, strategy):
    values, asked = step(Generational(), Logical(strategy=strategy), 4_000)
    assert len(values) == 4_000 and len(asked) / 4_000 == pytest.approx(0.6, abs=0.04)


def test_mgg_replaces_only_the_parents_and_keeps_the_familys_best(step):
    for _ in range(20):
        crossover = Shift(-100)
        values, asked = step(MGG(children=10), crossover, 6)
        (parents,) = crossover.parents
        couple = set(parents.ravel())
        assert len(couple) == 2 and len(asked) == 10
        assert set(np.flatnonzero(values != np.arange(6))) <= couple
        assert values.min() == min(couple) - 100


def test_mgg_draws_its_second_survivor_by_rank(step):
    kept = np.sort([step(MGG(children=2), Shift(-10), 2)[0] for _ in range(1_500)])
    assert (kept[:, 0] == -10).all()
    assert [np.mean(kept[:, 1] == value) for value in (-9, 0, 1)] == pytest.approx(
        [3 / 6, 2 / 6, 1 / 6], abs=0.04
    )


def test_g3_always_mates_the_best_and_keeps_the_best_two(step):
    worse = Shift(100)
    values, _ = step(G3(), worse, 20)
    assert sorted(values) == list(range(20))
    assert len(worse.parents) == 10 and all(first == 0 != second for first, second in worse.parents)
    assert (step(G3(children=20), Shift(-100), 20)[0] == -100).sum() == 2


def test_family_competition_replaces_each_father_by_his_best_child(step):
    class Mate(Shift):
        n_children = 1

        def cross(self, parents, context):
            return super().cross(parents, context)[1:]

    crossover = Mate(0.5)
    values, asked = step(FamilyCompetition(length=3, crossover_rate=1), crossover, 8)
    ((fathers, mates),) = crossover.parents
    assert len(asked) == 24 and (fathers != mates).all()
    assert values.tolist() == [min(father, mates[fathers == father].min() + 0.5) for father in range(8)]


def test_umda_samples_the_best_half_and_keeps_one_elite(step):
    values, asked = step(UMDA(), Shift(0), 10_000)
    assert len(asked) == 9_999 and values[-1] == 0
    assert (asked.mean(), asked.std()) == pytest.approx((2_500, 5_000 / 12**0.5), rel=0.03)
