import numpy as np
import pytest
from scipy.stats import ortho_group

from ensemble_ga.evolution import Operators, Optimizer, minimize
from ensemble_ga.evolution.crossover import AREX, BLX
from ensemble_ga.evolution.models import JGG
from ensemble_ga.utils.errors import InputError

PARENTS = np.array([[0.0, 0.0], [6.0, 3.0], [0.0, 6.0]])


def test_children_have_the_parents_covariance_around_their_rank_weighted_mean(breed):
    (children,) = breed(
        AREX(parents=3), *PARENTS, matings=100_000, values=[5, 1, 3], objective=lambda x: x[:, 0]
    )
    assert children.mean(axis=0) == pytest.approx([1 / 6, 3 / 6, 2 / 6] @ PARENTS, abs=0.03)
    assert np.cov(children.T) == pytest.approx(np.cov(PARENTS.T), abs=0.15)


def test_a_higher_rank_power_moves_the_mean_to_the_fittest_parent(breed):
    crossover = AREX(parents=3, rank_power=2)
    (children,) = breed(crossover, *PARENTS, matings=100_000, values=[5, 1, 3], objective=lambda x: x[:, 0])
    assert children.mean(axis=0) == pytest.approx([1 / 14, 9 / 14, 4 / 14] @ PARENTS, abs=0.03)


def test_the_expansion_rate_follows_the_mahalanobis_distance_of_the_best_children(make_context, drive):
    context, values = make_context(2), np.array([[1.0], [2.0], [3.0]])
    context.memory["expansion"] = 2.0
    family = np.broadcast_to(PARENTS[:, None], (3, 12, 2)), np.broadcast_to(values, (3, 12))
    ((children,), _), _ = drive(AREX(parents=3).mate(*family, context), lambda x: x[:, 0])
    shift = children[children[:, 0].argsort()[:3]].mean(axis=0) - [3 / 6, 2 / 6, 1 / 6] @ PARENTS
    distance = shift @ np.linalg.inv(2.0**2 * np.cov(PARENTS.T)) @ shift
    by_chance = 2 / 3  # the genes, over the children that are averaged
    assert context.memory["expansion"] == pytest.approx(2 * np.sqrt(0.9 + 0.1 * distance / by_chance))


def test_a_rotated_problem_gives_the_rotated_run():
    rotation, start = ortho_group.rvs(4, random_state=0), np.random.default_rng(0).normal(size=(24, 4))

    def run(turn):
        def ellipsoid(points):
            return (points @ turn.T) ** 2 @ 100.0 ** np.arange(4)

        options = {"x0": start @ turn, "max_evals": 500, "batched": True, "rng": 0}
        return minimize(ellipsoid, [(-1e3, 1e3)] * 4, crossover="arex", **options).x @ turn.T

    assert run(rotation) == pytest.approx(run(np.eye(4)))


def test_only_with_expansion_does_it_reach_an_optimum_far_outside_its_first_population():
    start = np.random.default_rng(0).normal(50, 0.1, size=(30, 5))
    options = {"x0": start, "max_evals": 8_000, "batched": True, "rng": 0}
    found = [
        minimize(lambda x: (x**2).sum(axis=1), [(-100, 100)] * 5, crossover=each, **options).fun
        for each in ("arex", "arex:learning_rate=0")
    ]
    assert found[0] < 1e-8
    assert found[1] > 1


@pytest.mark.parametrize("crossover", [AREX(parents=3), BLX()], ids=["arex", "blx"])
def test_jgg_replaces_the_parents_by_the_best_children_even_if_they_are_worse(crossover, make_context, drive):
    population = np.random.default_rng(0).normal(size=(8, 2))
    context = make_context(2, population=population, values=np.full(8, -1.0))
    steps = JGG().generation(Operators(crossover, None, None), context)
    (after, values), (children,) = drive(steps, lambda x: (x**2).sum(axis=1))
    is_new = (after != population).any(axis=1)
    assert (len(children), is_new.sum()) == (8, 3)
    assert sorted(values[is_new]) == sorted((children**2).sum(axis=1))[:3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population_size": 5}, "to hold AREX's parents"),
        ({"model": "jgg:children=3"}, "children, to replace the parents"),
        ({"model": "jgg:parents=3"}, "parents, to make one mating"),
        ({"mutation": "nonuniform"}, "JGG uses no mutation"),
        ({"crossover": "arex:descendants=4"}, "needs a two-parent"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer([(0, 1)] * 5, **{"crossover": "arex"} | options)
