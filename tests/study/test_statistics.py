import itertools
import math

import numpy as np
import pytest
from scipy import stats

from ensemble_ga.study.statistics import (
    critical_difference,
    friedman_test,
    holm,
    mean_difference,
    sign_test,
    wilcoxon_test,
)
from ensemble_ga.utils.errors import InputError

# Demšar (2006), table 6: the AUC of four variants of C4.5 on 14 sets. The last two scores of row 13 are
# both printed as 0.975 but ranked apart, so one of them has a further digit here.
DEMSAR = np.array(
    [
        [0.763, 0.599, 0.954, 0.628, 0.882, 0.936, 0.661, 0.583, 0.775, 1, 0.940, 0.619, 0.972, 0.957],
        [0.768, 0.591, 0.971, 0.661, 0.888, 0.931, 0.668, 0.583, 0.838, 1, 0.962, 0.666, 0.981, 0.978],
        [0.771, 0.590, 0.968, 0.654, 0.886, 0.916, 0.609, 0.563, 0.866, 1, 0.965, 0.614, 0.9751, 0.946],
        [0.798, 0.569, 0.967, 0.657, 0.898, 0.931, 0.685, 0.625, 0.875, 1, 0.962, 0.669, 0.975, 0.970],
    ]
).T


@pytest.mark.parametrize(
    ("wins", "draws", "losses"), [(10, 2, 2), (18, 0, 7), (5, 12, 8), (0, 0, 6), (3, 1, 3)]
)
def test_the_sign_test_is_the_exact_binomial_tail_without_the_draws(wins, draws, losses):
    a = [1] * wins + [0] * draws + [-1] * losses
    tail = sum(math.comb(wins + losses, k) for k in range(min(wins, losses) + 1)) / 2 ** (wins + losses)
    assert sign_test(a, np.zeros(len(a))) == (wins, draws, losses, pytest.approx(min(1, 2 * tail)))


def test_rounding_is_a_draw_but_one_row_in_a_million_is_not():
    a, b = (0.1 + 0.2) + 0.3, 0.1 + (0.2 + 0.3)
    assert a != b
    assert sign_test([a, 0.5 + 1e-6 / 30], [b, 0.5])[:3] == (1, 1, 0)
    assert friedman_test([[a, b, 0.1]]).mean_ranks.tolist() == [1.5, 1.5, 3]


def test_identical_methods_do_not_differ():
    same = [0.5, 0.7, 0.9]
    assert sign_test(same, same) == (0, 3, 0, 1)
    assert wilcoxon_test(same, same).p_value == 1
    assert friedman_test(np.transpose([same] * 3)).p_value == 1
    assert mean_difference(same, same) == (0, 0, 0, 1)


def test_wilcoxon_on_the_corn_plants_of_scipys_manual():
    heights = [6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75]
    assert wilcoxon_test(heights, np.zeros(15)) == (24, pytest.approx(0.041259765625))


def test_wilcoxon_with_draws_and_ties_against_every_choice_of_signs():
    # By hand: two draws go; the rest differ by 5 -8 17 33 6 -5 7 63 22 47 9 21 thousandths.
    ranks = np.array([1.5, 5, 7, 10, 3, 1.5, 4, 12, 9, 11, 6, 8])
    sums = np.array(list(itertools.product([0, 1], repeat=12))) @ ranks
    assert wilcoxon_test(DEMSAR[:, 1], DEMSAR[:, 0]) == (6.5, pytest.approx(2 * np.mean(sums <= 6.5)))


@pytest.mark.parametrize("size", [1, 2, 5, 8, 20])
def test_wilcoxon_agrees_with_scipy_on_whole_numbers(size):
    differences = np.random.default_rng(size).choice([-3, -2, -1, 1, 2, 3, 4], size)
    reference = stats.wilcoxon(differences)
    assert wilcoxon_test(0.7 + differences / 30, [0.7] * size) == pytest.approx(tuple(reference))


def test_friedman_gives_demsars_ranks_and_statistic():
    result = friedman_test(DEMSAR)
    assert result.mean_ranks == pytest.approx([3.143, 2.000, 2.893, 1.964], abs=5e-4)
    # His 9.28 has no correction for ties, of which there are three pairs and one of all four methods.
    correction = 1 - (3 * (2**3 - 2) + (4**3 - 4)) / (14 * (4**3 - 4))
    assert result.statistic * correction == pytest.approx(9.28, abs=5e-3)
    assert result.p_value == pytest.approx(stats.chi2.sf(9.28 / correction, 3), rel=0.01)


def test_critical_differences_are_demsars():
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=5e-3)
    assert critical_difference(4, 14, alpha=0.1) == pytest.approx(1.12, abs=5e-3)
    assert critical_difference(9, 15) == pytest.approx(3.102, abs=1e-3)  # 9 * 10 = 6 * 15: his q itself


def test_holm_on_demsars_comparison_with_a_control():
    adjusted = holm(2 * stats.norm.sf([2.342, 0.512, 2.416]))
    assert (adjusted < 0.05).tolist() == [True, False, True]


def test_holm_by_hand():
    assert holm([0.01, 0.03, 0.04, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_interval_is_that_of_the_paired_t_test():
    reference = stats.ttest_rel(DEMSAR[:, 1], DEMSAR[:, 0])
    result = mean_difference(DEMSAR[:, 1], DEMSAR[:, 0])
    assert result[1:] == pytest.approx((*reference.confidence_interval(), reference.pvalue))


def test_the_same_gap_twice_is_no_proof():
    result = mean_difference([0.8, 0.9], [0.7, 0.8])
    assert result == pytest.approx((0.1, np.nan, np.nan, 0.5), nan_ok=True)


def test_overlapping_splits_widen_the_interval():
    # Variance 1 over 3 splits, a third as many test rows: the error is sqrt(1/3 + 1/3), and t(2) is 4.303.
    result = mean_difference([1, 2, 3], [0, 0, 0], test_to_train=1 / 3)
    assert (result.low, result.high) == pytest.approx((2 - 3.513, 2 + 3.513), abs=1e-3)


@pytest.mark.parametrize(("a", "b"), [([1, 2], [1]), ([], []), ([1, np.nan], [1, 2]), ([[1]], [[1]])])
def test_scores_that_do_not_pair_up_are_refused(a, b):
    with pytest.raises(InputError):
        sign_test(a, b)
