"""EGNA's structure learning: the score against SciPy's Student t, and the search on known networks."""

from graphlib import CycleError, TopologicalSorter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from ensemble_ga.evolution import minimize
from ensemble_ga.evolution.gaussian_network import BGe, learn_structure, sampling_matrix

# A collider 0 -> 2 <- 1, a chain 2 -> 3 -> 4, and the lone node 5.
SLOPES = np.zeros((6, 6))
SLOPES[[0, 1, 2, 3], [2, 2, 3, 4]] = 0.8, -0.7, 0.6, 0.9


def sample(slopes, rows, seed=0):
    noise = np.random.default_rng(seed).standard_normal((rows, len(slopes)))
    return stats.zscore(noise @ np.linalg.inv(np.eye(len(slopes)) - slopes))


def log_evidence(data):
    """The marginal likelihood of some columns, as each row's predictive density given the rows before."""
    size = data.shape[1]
    mean, scale, total = np.zeros(size), np.eye(size) / 2, 0.0
    for seen, row in enumerate(data if size else [], start=1):
        freedom = seen + 2
        total += stats.multivariate_t.logpdf(row, mean, scale * (seen + 1) / (seen * freedom), df=freedom)
        scale = scale + np.outer(row - mean, row - mean) * seen / (seen + 1)
        mean = mean + (row - mean) / (seen + 1)
    return total


def is_acyclic(arcs):
    try:
        TopologicalSorter({node: np.flatnonzero(row) for node, row in enumerate(arcs)}).prepare()
    except CycleError:
        return False
    return True


@pytest.mark.parametrize("parents", [set(), {1}, {0, 3, 4}])
def test_gains_are_differences_of_the_marginal_likelihood(parents):
    data = sample(SLOPES, 25)

    def score(chosen):
        return log_evidence(data[:, [*chosen, 2]]) - log_evidence(data[:, [*chosen]])

    gains = BGe(np.corrcoef(data.T), 25).gains(2, np.array(sorted(parents), dtype=int))
    others = [0, 1, 3, 4, 5]
    assert gains[others] == pytest.approx([score(parents ^ {other}) - score(parents) for other in others])


def test_a_known_network_is_recovered():
    exact = 0
    for seed in range(10):
        correlation = np.corrcoef(sample(SLOPES, 5_000, seed).T)
        arcs = learn_structure(correlation, 5_000)
        assert (arcs | arcs.T)[SLOPES != 0].all() and arcs.sum() <= 6
        exact += np.array_equal(arcs, SLOPES != 0)
        root = sampling_matrix(correlation, arcs)
        np.testing.assert_allclose(root.T @ root, correlation, atol=0.05)
    assert exact >= 7  # hill climbing may stop at a denser graph of the same distribution


def test_independent_genes_get_no_arcs():
    assert not learn_structure(np.eye(8), 1_000).any()


@pytest.mark.parametrize("seed", range(5))
def test_the_search_ends_on_an_acyclic_local_optimum(seed):
    rng = np.random.default_rng(seed)
    slopes = np.triu(rng.normal(size=(9, 9)) * (rng.random((9, 9)) < 0.5), 1)
    correlation = np.corrcoef(sample(slopes, 300).T)
    arcs, score = learn_structure(correlation, 300), BGe(correlation, 300)
    assert is_acyclic(arcs)
    gains = np.column_stack([score.gains(node, np.flatnonzero(arcs[:, node])) for node in range(9)])
    for i, j in permutations(range(9), 2):
        moved = arcs.copy()
        moved[i, j] ^= True
        assert gains[i, j] < 1e-5 or not is_acyclic(moved)
        if arcs[i, j]:
            moved[j, i] = True
            assert gains[i, j] + gains[j, i] < 1e-5 or not is_acyclic(moved)


def test_egna_follows_a_diagonal_valley_that_umda_cannot():
    def valley(x):
        return 1e4 * (np.diff(x) ** 2).sum(axis=1) + (x - 1).sum(axis=1) ** 2

    options = {"batched": True, "population_size": 400, "max_evals": 30_000, "rng": 0}
    egna, umda = (minimize(valley, [(-5, 5)] * 4, model=model, **options).fun for model in ("egna", "umda"))
    assert egna < 1e-8 and umda > 1e-2
