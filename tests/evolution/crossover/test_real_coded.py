"""Each real-coded crossover's distribution, against SciPy's, or a case worked by hand."""

import numpy as np
import pytest
from scipy import stats

from ensemble_ga.evolution import crossover as cx

MANY = 5_000


def follows(sample, cdf):
    return stats.kstest(np.ravel(sample), cdf).pvalue > 1e-3


def test_blx_is_uniform_on_the_widened_interval(breed):
    children = breed(cx.BLX(alpha=0.3), [2, 12], [12, 2], matings=MANY)
    assert follows(children, stats.uniform(-1, 16).cdf)
    assert abs(np.corrcoef(children[0, :, 0], [children[0, :, 1], children[1, :, 0]])[0, 1:]).max() < 0.05


@pytest.mark.parametrize(("values", "starts"), [([0, 1], [-7.5, -2.5]), ([1, 0], [-2.5, -7.5])])
def test_blx_alpha_beta_reaches_further_on_the_fitter_side(breed, values, starts):
    children = breed(cx.BLXAlphaBeta(), [0, 10], [10, 0], values=values, matings=MANY)
    assert follows(children[..., 0], stats.uniform(starts[0], 20).cdf)
    assert follows(children[..., 1], stats.uniform(starts[1], 20).cdf)


def test_sbx_keeps_the_mean_and_spreads_by_the_polynomial_law(breed):
    first, second = breed(cx.SBX(eta=2), [1], [5], matings=MANY)
    np.testing.assert_allclose(first + second, 6)
    assert follows((second - first) / 4, lambda beta: np.where(beta <= 1, beta**3 / 2, 1 - beta**-3 / 2))


def test_fuzzy_recombination_is_two_triangles_chosen_gene_by_gene(breed):
    children = breed(cx.FuzzyRecombination(d=0.3), [0, 0], [10, 10], matings=MANY)
    assert follows(children, lambda x: (stats.triang.cdf(x, 0.5, -3, 6) + stats.triang.cdf(x, 0.5, 7, 6)) / 2)
    assert np.mean((children[..., 0] > 5) == (children[..., 1] > 5)) == pytest.approx(0.5, abs=0.03)


def test_pnx_is_normal_around_one_parent_for_all_genes(breed):
    children = breed(cx.PNX(eta=20), [0, 0], [10, -40], matings=MANY)
    near_second = children[..., :1] > 5
    assert near_second.mean() == pytest.approx(0.5, abs=0.03)
    assert follows((children - near_second * [10, -40]) / [0.5, 2], stats.norm.cdf)


def test_undx_spreads_along_the_parents_and_across_by_the_third(breed):
    rotation = stats.ortho_group.rvs(4, random_state=0)
    parents = np.array([[0, 0, 0, 0], [4, 0, 0, 0], [9, 6, 0, 0]]) @ rotation
    first, second = breed(cx.UNDX(), *parents, matings=MANY) @ rotation.T - [2, 0, 0, 0]
    np.testing.assert_allclose(first, -second, atol=1e-12)
    assert follows(first[:, 0], stats.norm(0, 0.5 * 4).cdf)
    assert follows(first[:, 1:], stats.norm(0, 6 * 0.35 / 2).cdf)


def test_average_flat_and_intermediate(breed):
    assert breed(cx.Average(), [0, 8], [4, 2]).tolist() == [[[2, 5]]]
    assert breed(cx.Intermediate(alpha=0.25), [0, 8], [4, 0]).tolist() == [[[1, 2]]]
    for crossover in (cx.Flat(), cx.Intermediate()):
        assert follows(breed(crossover, [1, 4], [4, 1], matings=MANY), stats.uniform(1, 3).cdf)


def test_linear_keeps_the_best_two_of_three(breed, make_context):
    context = make_context(1)
    children = breed(cx.Linear(), [2], [6], objective=lambda x: abs(x[:, 0] - 7), context=context)
    assert children.ravel().tolist() == [8, 4]
    assert context.chosen == {"midpoint": 1, "beyond_first": 0, "beyond_second": 1}


# Table 2 of the 1997 paper at x = 0.2, y = 0.6 and lambda = 0.5, as F, S, M, L.
@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (cx.Logical, [0.2, 0.6, 0.4, 0.34641]),
        (cx.Hamacher, [3 / 17, 7 / 11, 0.3, 21 / 76]),
        (cx.Algebraic, [0.12, 0.68, 0.34641, 0.28566]),
        (cx.Einstein, [1 / 11, 5 / 7, 2 / (1 + 21**0.5), 2 / (1 + (21 * 1.8) ** 0.5)]),
    ],
)
def test_connectives_by_hand(breed, make_context, family, expected):
    context = make_context(1, low=-10.0, high=10.0)
    for strategy, count in (("ES4", 4), ("ES1", 3)):
        children = breed(family(strategy=strategy), [-6], [2], context=context)
        assert (children.ravel() + 10) / 20 == pytest.approx(expected[:count], abs=1e-5)


@pytest.mark.parametrize(
    ("family", "average"),
    [
        (cx.Logical, lambda x, y, w: (1 - w) * x + w * y),
        (cx.Hamacher, lambda x, y, w: 1 / ((y - y * w - x * y + x * w) / (x * y) + 1)),
        (cx.Algebraic, lambda x, y, w: x ** (1 - w) * y**w),
        (cx.Einstein, lambda x, y, w: 2 / (1 + ((2 - x) / x) ** (1 - w) * ((2 - y) / y) ** w)),
    ],
)
def test_es2_averages_are_the_printed_formulas(make_context, family, average):
    parents = np.random.default_rng(0).random((2, 50, 3))
    brood = family().cross(parents, make_context(3, low=0.0, high=1.0))
    np.testing.assert_allclose(brood[2:], [average(*parents, 0.35), average(*parents, 0.65)])


@pytest.mark.filterwarnings("error")
def test_connectives_are_ordered_as_the_paper_says_even_on_the_bounds(make_context):
    parents = np.array(np.meshgrid(*[np.linspace(0, 1, 11)] * 2))
    families = (cx.Logical, cx.Hamacher, cx.Algebraic, cx.Einstein)
    broods = [
        family(strategy="ES4").cross(parents, make_context(11, low=0.0, high=1.0)) for family in families
    ]
    norms, conorms, averages, compensations = np.swapaxes(broods, 0, 1)
    assert (np.diff(norms, axis=0) < 1e-12).all() and (np.diff(conorms, axis=0) > -1e-12).all()
    assert ((averages > norms[0] - 1e-12) & (averages < conorms[0] + 1e-12)).all()
    assert ((compensations > norms - 1e-12) & (compensations < conorms + 1e-12)).all()


@pytest.mark.parametrize(
    ("strategy", "kept", "kinds"), [("ES2", [0.2, 0.34], {"F", "M"}), ("ES3", [0.2, 0.34641], {"F", "L"})]
)
def test_es2_and_es3_keep_and_count_the_best_two(breed, make_context, strategy, kept, kinds):
    context = make_context(1, low=0.0, high=1.0)
    children = breed(cx.Logical(strategy=strategy), [0.2], [0.6], objective=np.ravel, context=context)
    assert children.ravel() == pytest.approx(kept, abs=1e-5)
    assert set(+context.chosen) == kinds


@pytest.mark.parametrize("inner", [cx.BLX(), cx.Flat()])
def test_multiple_descendants_keeps_the_best_two_of_each_pairs_own_brood(make_context, drive, inner):
    offsets = np.array([0.0, 20, 40])
    parents = np.array([offsets, offsets + 1])[..., None]
    crossover = cx.MultipleDescendants(crossover=inner, descendants=7)
    (children, values), (asked,) = drive(crossover.mate(parents, np.zeros((2, 3)), make_context(1)), np.ravel)
    broods = np.sort(asked.ravel()).reshape(3, 7)
    assert (abs(broods - offsets[:, None]) < 2).all()
    np.testing.assert_array_equal(children[..., 0], broods[:, :2].T)
    np.testing.assert_array_equal(values, children[..., 0])
