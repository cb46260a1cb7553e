import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

from ensemble_ga.evolution import Optimizer, available, get_problem, minimize, minimize_binary
from ensemble_ga.utils.errors import InputError

BOX = [(-5, 5)] * 3


def sphere(x):
    return (x**2).sum(axis=-1)


def quick(fun=sphere, bounds=BOX, **options):
    return minimize(fun, bounds, **{"max_evals": 1_000, "population_size": 20, "rng": 0, **options})


def recording(fun, log):
    def recorded(x):
        log.append(fun(x))
        return log[-1]

    return recorded


def test_the_default_ga_is_within_a_factor_of_ten_of_the_manuals_mean():
    problem, mean = get_problem("ackley"), 4.3e-9
    assert mean / 10 < minimize(problem, problem.bounds, batched=True, rng=0).fun < mean * 10


def test_a_budget_below_the_population_still_reports_the_values_it_bought():
    result = quick(max_evals=5)
    assert result.population_values.tolist() == [*sphere(result.population[:5]), *[np.inf] * 15]


def test_a_pickle_resumes_when_the_caller_draws_from_the_same_generator():
    rng = np.random.default_rng(0)
    optimizer = Optimizer(BOX, model="g3", population_size=10, max_evals=100, rng=rng)
    while not optimizer.done:
        points = optimizer.ask()
        noise = rng.normal(size=len(points))
        resumed = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(optimizer))))
        np.testing.assert_array_equal(resumed.ask(), points)
        for each in (optimizer, resumed):
            each.tell(sphere(points) + noise)
        np.testing.assert_equal(dict(resumed.result()), dict(optimizer.result()))


def test_a_function_must_be_named():
    with pytest.raises(InputError, match="given by name"):
        get_problem(3)


def test_plain_and_batched_objectives_and_both_kinds_of_bounds_agree():
    plain = quick()
    assert isinstance(plain, OptimizeResult) and plain.success
    np.testing.assert_equal(dict(quick(batched=True, bounds=Bounds([-5] * 3, 5))), dict(plain))


@pytest.mark.parametrize("batched", [False, True])
def test_workers_do_not_change_the_result(batched):
    def local(x):  # cannot be pickled by name
        return (x**2).sum(axis=-1)

    alone = dict(quick(max_evals=150))
    np.testing.assert_equal(dict(quick(local, max_evals=150, batched=batched, workers=2)), alone)
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_equal(dict(quick(max_evals=150, batched=batched, workers=pool.map)), alone)


@pytest.mark.parametrize("budget", [1, 19, 20, 21, 23, 24, 500, 1e3])
def test_the_budget_is_spent_exactly_and_the_best_is_the_lowest_seen(budget):
    log = []
    result = quick(recording(sphere, log), max_evals=budget)
    assert result.nfev == len(log) == budget == result.history["nfev"][-1]
    assert result.fun == min(log) == sphere(result.x) == result.history["best"][-1]


def test_history_follows_from_the_evaluations_and_the_populations():
    log, states = [], []
    history = quick(recording(sphere, log), max_generations=12, callback=states.append).history
    assert [state.nit for state in states] == list(range(13))
    np.testing.assert_array_equal(history["nfev"], [state.nfev for state in states])
    np.testing.assert_allclose(history["best"], [min(log[:n]) for n in history["nfev"]])
    np.testing.assert_allclose(history["online"], [np.mean(log[:n]) for n in history["nfev"]])
    np.testing.assert_allclose(history["mean"], [sphere(state.population).mean() for state in states])
    spreads = [np.sqrt(state.population.var(axis=0).mean()) / 10 for state in states]
    np.testing.assert_allclose(history["diversity"], spreads)


@pytest.mark.parametrize("crossover", ["cixl2", "logical"])
def test_a_result_can_be_printed(crossover):
    assert "Spent the budget" in repr(quick(crossover=crossover))


def test_start_points_are_evaluated_first():
    assert quick(x0=[0, 0, 0], max_evals=1).fun == 0
    np.testing.assert_array_equal(
        Optimizer(BOX, x0=[[1, 2, 3], [5, 5, -5]]).ask()[:2], [[1, 2, 3], [5, 5, -5]]
    )
    assert minimize_binary(np.sum, 30, x0=[0] * 30, crossover="masked", max_evals=1).fun == 0


def test_stop_rules():
    reached = quick(target=0.01, max_evals=10_000)
    assert reached.fun <= 0.01 < reached.history["best"][-2] and "target" in reached.message
    assert quick(lambda x: 1.0, patience=4).nit == 4
    assert quick(patience=3, tol=1e9).nit == 3
    assert quick(max_generations=5).nit == 5
    assert quick(callback=lambda state: state.nit == 2).nit == 2
    assert "callback" in quick(callback=lambda state: next(iter([]))).message


def test_operators_that_change_nothing_end_the_run():
    result = quick(model="generational:crossover_rate=0", mutation="nonuniform:rate=0")
    assert result.nfev == 20 and "no new candidate" in result.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", available("model"))
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_ranks_last(model, bad):
    result = quick(
        lambda x: np.where(x[:, 0] < 1, bad, sphere(x)), batched=True, model=model, population_size=50
    )
    assert result.success and result.x[0] >= 1 and result.fun == sphere(result.x) < 5
    assert all(np.isfinite(column).all() for column in result.history.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nothing_finite_is_a_failure(value):
    result = quick(lambda x: value)
    assert not result.success and "NaN or infinite" in result.message
    np.testing.assert_equal(result.fun, value)


@pytest.mark.filterwarnings("error")
def test_extreme_values():
    assert "unbounded" in quick(lambda x: -np.inf if x[0] > 4 else 0.0).message
    result = quick(lambda x: 1.7e308 if x[0] < 0 else sphere(x))
    assert result.fun < 0.1 and np.isfinite(result.history["mean"]).all()


def test_an_objective_may_change_its_argument_and_reuse_its_answer():
    answer = np.empty(20)

    def untidy(points):
        answer[: len(points)] = sphere(points)
        points[:] = 1e9
        return answer[: len(points)]

    np.testing.assert_equal(dict(quick(untidy, batched=True)), dict(quick()))


@pytest.mark.parametrize("kind", [int, np.float32, Fraction, lambda value: [value]])
def test_an_objective_may_return_any_kind_of_number(kind):
    assert quick(lambda x: kind(int(sphere(x)))).fun == 0


def test_global_random_state_is_untouched():
    before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
    quick()
    quick(rng=None)
    assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002


def test_ask_and_tell_keep_their_order():
    optimizer = Optimizer(BOX, max_evals=150, rng=0)
    np.testing.assert_array_equal(optimizer.ask(), optimizer.ask())
    with pytest.raises(InputError, match="100 candidates"):
        optimizer.tell([1.0])
    assert optimizer.result().nfev == 0 and not optimizer.result().success
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(optimizer))))
        optimizer.tell(sphere(optimizer.ask()))
    assert (
        pickle.loads(pickle.dumps(optimizer)).result().fun == minimize(sphere, BOX, max_evals=150, rng=0).fun
    )
    with pytest.raises(RuntimeError, match="run is over"):
        optimizer.ask()


def test_a_pickle_of_another_format_is_refused():
    state = Optimizer(BOX).__getstate__() | {"version": 99}
    with pytest.raises(InputError, match="format 99"):
        Optimizer.__new__(Optimizer).__setstate__(state)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [0, 6, 0]}, "outside the bounds: gene 1"),
        ({"x0": [0, np.nan, 0]}, "outside the bounds"),
        ({"x0": [0, 0]}, "x0 must have the shape"),
        ({"x0": np.zeros((21, 3))}, "more than the population"),
        ({"bounds": [(0, 1), (2, 1)]}, "low <= high; gene 1"),
        ({"bounds": [(0, np.inf)]}, "finite"),
        ({"bounds": [(0, None)]}, "finite"),
        ({"bounds": (0, 1)}, "pair for each gene"),
        ({"bounds": []}, "pair for each gene"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"patience": 0}, "patience"),
        ({"tol": -1}, "tol"),
        ({"workers": 0}, "workers"),
        ({"rng": -1}, "rng"),
        ({"population_size": 4}, "n_best"),
        ({"model": "generational:elites=20"}, "elites"),
        ({"model": "umda", "crossover": "blx"}, "uses no crossover"),
        ({"model": "mgg", "selection": "ranking"}, "uses no selection"),
        ({"fun": None}, "callable"),
        ({"fun": lambda x: None}, "real numbers"),
        ({"fun": lambda x: 1j}, "real numbers"),
        ({"fun": lambda x: x}, "one number for each"),
        ({"fun": np.sum, "batched": True}, "one number for each"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        quick(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_ones": 5}, "must not exceed"),
        ({"n_ones": 2, "crossover": "uniform"}, "keep the count"),
        ({"n_ones": 2, "mutation": "bit_flip"}, "keep the count"),
        ({"n_ones": 2, "x0": [1, 0, 0, 0]}, "exactly"),
        ({"x0": [0.5, 0, 0, 0]}, "zeros and ones"),
        ({"crossover": "blx"}, "Unknown binary crossover"),
    ],
)
def test_bad_binary_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        minimize_binary(np.sum, 4, **options)


def test_only_numpy_and_scipy_are_imported():
    code = (
        "import sys; from ensemble_ga import minimize; minimize(sum, [(0, 1)], max_evals=200); "
        "print({'torch', 'pandas', 'sklearn', 'joblib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "options", [{"batched": True}, {"batched": False}, {"batched": True, "workers": map}], ids=str
)
def test_masked_values_rank_last(options):
    def root(points):
        return np.ma.sqrt(points[..., 0] - 1) + 1  # masked below 1, with less than 1 beneath the mask

    result = minimize(root, [(-5, 5)], max_evals=1000, rng=0, **options)
    assert 1 <= result.x[0] < 1.01
