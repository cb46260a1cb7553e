"""CIXL2 on cases worked by hand, and against a gene-by-gene reading of the papers' rules."""

import numpy as np
import pytest
from scipy import stats

from ensemble_ga.evolution.crossover import CIXL2

# The best five have mean 3 and standard deviation sqrt(2.5). From a table, t(4, 0.85) = 1.1896 and
# t(4, 0.70) = 0.5686, so the limits lie 0.8412 (two-sided) and 0.4021 (one-sided) from the mean.
POPULATION, VALUES = [[9.0], [1.0], [2.0], [3.0], [4.0], [5.0], [-9.0]], [8, 1, 2, 3, 4, 5, 9]


@pytest.fixture
def child(make_context, drive):
    def run(gene, value, tail="both", **bounds):
        context = make_context(1, population=POPULATION, values=VALUES, draw=0.5, **bounds)
        steps = CIXL2(tail=tail).mate(np.array([[[gene]]]), np.array([[value]]), context)
        (children, _), (virtual,) = drive(steps, lambda points: np.full(len(points), 10))
        return children.item(), virtual.ravel()

    return run


@pytest.mark.parametrize(
    ("tail", "expected"), [("both", [2.1588, 3, 3.8412]), ("right", [3, 3.4021]), ("left", [2.5979, 3])]
)
def test_virtual_parents(child, tail, expected):
    assert child(0.0, 0.0, tail)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("gene", "value", "expected"),
    [
        (1.0, 0, 1 - 1.1588 / 2),  # below the interval and fitter: away from the lower limit
        (1.0, 20, 2.1588 + 1.1588 / 2),  # below and less fit: past the lower limit
        (2.5, 0, 2.25),
        (2.5, 20, 3.25),
        (2.5, 10, 3.25),  # a tie goes to the virtual parent
        (6.0, 0, 6 + 2.1588 / 2),
        (6.0, 20, 3.8412 - 2.1588 / 2),
    ],
)
def test_two_sided_child(child, gene, value, expected):
    assert child(gene, value)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("gene", "value", "expected"),
    [
        (1.0, 0, 0.5),  # the step of -2 is cut to -1 by the bound at 0, then halved
        (1.0, 10, 0.5),  # here a tie goes to the real parent
        (1.0, 20, 4.0),
        (3.2, 0, 3.3),
        (3.2, 20, 2.9),
        (9.0, 0, 9.5),
        (9.0, 20, 3.4021 / 2),
    ],
)
def test_one_sided_child(child, gene, value, expected):
    assert child(gene, value, "right", low=0.0, high=10.0)[0] == pytest.approx(expected, abs=1e-4)
    mirrored = child(6 - gene, value, "left", low=-4.0, high=6.0)[0]
    assert mirrored == pytest.approx(6 - expected, abs=1e-4)


def test_many_genes_against_a_plain_loop(make_context, drive):
    def objective(x):
        return np.cos(x).sum(axis=-1)

    population = np.random.default_rng(3).normal(size=(30, 6))
    values = objective(population)
    best = population[np.argsort(values)[:8]]
    lower, upper = stats.t.interval(0.9, 7, best.mean(axis=0), stats.sem(best))
    expected = np.empty_like(population)
    for (row, i), gene in np.ndenumerate(population):
        virtual = lower if gene < lower[i] else upper if gene > upper[i] else best.mean(axis=0)
        leader, other = (gene, virtual[i]) if values[row] < objective(virtual) else (virtual[i], gene)
        expected[row, i] = leader + 0.3 * (leader - other)

    context = make_context(6, population=population, values=values, draw=0.3)
    (children, _), _ = drive(
        CIXL2(n_best=8, confidence=0.9).mate(population[None], values[None], context), objective
    )
    np.testing.assert_allclose(children[0], expected)
