import pickle
from math import cos, e, exp, pi, sin, sqrt

import numpy as np
import pytest
from scipy.optimize import rosen

from ensemble_ga.evolution import PROBLEMS, Optimizer, get_problem
from ensemble_ga.utils.errors import InputError


def f10(x, y):
    return (x * x + y * y) ** 0.25 * (sin(50 * (x * x + y * y) ** 0.1) ** 2 + 1)


def sound(a1, w1, a2, w2, a3, w3):
    phases = [t * 2 * pi / 100 for t in range(101)]
    return np.array([a1 * sin(w1 * t + a2 * sin(w2 * t + a3 * sin(w3 * t))) for t in phases])


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("sphere", [1, -2, 3], 14),
        ("schwefel_double_sum", [1, -2, 3], 1 + 1 + 4),
        ("rosenbrock", [0.5, -2, 1], rosen([0.5, -2, 1])),
        ("rastrigin", [0.5, 1, 0.25], 20.25 + 1 + 10.0625),
        ("schwefel", [4, -9], 2 * 418.9829 + 4 * sin(2) - 9 * sin(3)),
        ("ackley", [0.5, 2], 20 + e - 20 * exp(-0.2 * sqrt(2.125)) - exp(0)),
        ("griewangk", [10, 20], 1 + 500 / 4000 - cos(10) * cos(20 / sqrt(2))),
        ("expanded_f10", [1, 2, 3], f10(1, 2) + f10(2, 3) + f10(3, 1)),
        ("linear_system", [0] * 10, 474),
        ("linear_system", [0] + [1] * 9, 55),
        (
            "frequency_modulation",
            [1, 2, 3, 4, 5, 6],
            ((sound(1, 2, 3, 4, 5, 6) - sound(1, 5, 1.5, 4.8, 2, 4.9)) ** 2).sum(),
        ),
        ("polynomial_fit", [3] + [0] * 8, 101 * 4 + 2 * (72.66066688 - 3) ** 2),
        ("bohachevsky", [1, 0.5], 1 + 0.5 + 0.3 + 0.3),
    ],
)
def test_values_by_hand(name, x, expected):
    assert get_problem(name, genes=len(x))(x) == pytest.approx(expected)


def test_the_seeded_functions_against_plain_loops():
    x = np.array([0.3, 1.0, 2.5])
    fletcher, langerman = get_problem("fletcher_powell:genes=3"), get_problem("langerman:genes=3")
    a, b, alpha = fletcher.formula.keywords.values()
    sums = [
        [sum(a[i, j] * sin(v[j]) + b[i, j] * cos(v[j]) for j in range(3)) for i in range(3)]
        for v in (alpha, x)
    ]
    assert fletcher(x) == pytest.approx((np.subtract(*sums) ** 2).sum())
    centres, depths = langerman.formula.keywords.values()
    distances = ((x - centres) ** 2).sum(axis=1)
    assert langerman(x) == pytest.approx(
        -sum(c * exp(-d / pi) * cos(pi * d) for c, d in zip(depths, distances, strict=True))
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_batches_match_single_points_and_none_beats_the_optimum(name):
    problem = pickle.loads(pickle.dumps(get_problem(name)))
    rng, (low, high) = np.random.default_rng(0), np.transpose(problem.bounds)
    points = rng.uniform(low, high, (50, len(low)))
    np.testing.assert_allclose(problem(points), [problem(point) for point in points], rtol=1e-6)
    if name != "langerman":
        assert problem.f_opt == pytest.approx(0, abs=4e-4 if name == "schwefel" else 1e-20)
        assert ((low <= problem.x_opt) & (problem.x_opt <= high)).all()
        nearby = problem.x_opt + rng.normal(0, 1e-3, points.shape)
        assert problem(np.vstack([points, nearby])).min() >= problem.f_opt


def test_instances_repeat_differ_and_share_no_draws_with_a_run():
    first, again, other = (get_problem("fletcher_powell", instance=n) for n in (0, 0, 1))
    assert first(first.x_opt) == again(first.x_opt) == 0 < other(first.x_opt)
    assert first(Optimizer(first.bounds, rng=0).ask()).min() > 1_000


def test_another_domain():
    assert get_problem("rosenbrock:genes=2,bound=5.12").bounds == [(-5.12, 5.12)] * 2
    assert get_problem("rosenbrock:bound=0.5").f_opt is None
    assert get_problem("schwefel:bound=1000").f_opt is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("griewank", "Did you mean 'griewangk'"),
        ("bohachevsky:genes=3", "always has 2"),
        ("sphere:instance=1", "no option"),
        ("sphere:genes=0", "genes"),
        ("sphere:genes=2", "takes 2 genes"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(InputError, match=message):
        get_problem(text)([0.0])
