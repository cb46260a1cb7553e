import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import ortho_group

from ensemble_ga.evolution import Optimizer, get_problem, minimize
from ensemble_ga.evolution.adaptive import runs
from ensemble_ga.evolution.adaptive.operators import STEP_SIZES, Differential, HillClimbing
from ensemble_ga.evolution.models import JGG, FamilyCompetition
from ensemble_ga.utils.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
BOX, OPTIONS = [(-5, 5)] * 6, {"method": "adaptive", "batched": True, "rng": 0}
CENTRE, ROTATION = np.linspace(-3, 2, 6), ortho_group.rvs(6, random_state=0)


def ellipsoid(x):
    return ((x - CENTRE) @ ROTATION) ** 2 @ np.logspace(0, 6, 6)


def rastrigin(x):
    return get_problem("rastrigin", genes=6)((x - CENTRE) * np.logspace(0, 1, 6))


def deeper_basin_in_a_corner(x):
    return np.minimum(1 + ((x + 1) ** 2).sum(axis=1), ((x - 3) @ ROTATION) ** 2 @ np.linspace(0.5, 2, 6))


@pytest.fixture
def turns(monkeypatch):
    """The run that took each turn."""
    taken, advanced = [], runs.Run.advanced
    monkeypatch.setattr(runs.Run, "advanced", lambda run, *more: taken.append(run) or advanced(run, *more))
    return taken


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("objective", [ellipsoid, rastrigin, deeper_basin_in_a_corner])
def test_it_solves_unlike_problems_untuned(objective, seed):
    result = minimize(objective, BOX, max_evals=60_000, target=1e-8, **OPTIONS | {"rng": seed})
    assert result.message == "Reached the target."


@pytest.mark.parametrize(("objective", "suited"), [(ellipsoid, JGG), (rastrigin, FamilyCompetition)])
def test_the_search_that_progresses_gets_the_most_turns(turns, objective, suited):
    minimize(objective, BOX, target=1e-8, **OPTIONS)
    assert isinstance(Counter(run.model for run in turns).most_common(1)[0][0], suited)
    assert isinstance(turns[-1].model, suited)


def test_the_objectives_scale_and_the_genes_units_do_not_matter():
    units = 2.0 ** np.array([-20, -3, 0, 4, 9, 30])  # powers of two, so that nothing rounds differently
    plain = minimize(rastrigin, BOX, max_evals=20_000, **OPTIONS)
    bounds = np.array(BOX) * units[:, None]
    scaled = minimize(lambda x: 2.0**-40 * rastrigin(x / units), bounds, max_evals=20_000, **OPTIONS)
    np.testing.assert_array_equal(scaled.history["best"] * 2.0**40, plain.history["best"])


def test_it_needs_no_optimum_of_zero():
    assert minimize(lambda x: ellipsoid(x) - 750, BOX, max_evals=20_000, **OPTIONS).fun < -750 + 1e-8


def test_a_checkpoint_at_any_call_resumes_across_restarts(turns):
    def objective(x):
        return np.floor(get_problem("rastrigin", genes=2)(x))

    straight, resumed = (Optimizer(BOX[:2], method="adaptive", max_evals=5_000, rng=3) for _ in range(2))
    while not straight.done:
        resumed = pickle.loads(pickle.dumps(resumed))
        np.testing.assert_array_equal(points := resumed.ask(), straight.ask())
        for each in (straight, resumed):
            each.tell(objective(points))
    gene_wise_sizes = {len(run.values) for run in turns if isinstance(run.model, FamilyCompetition)}
    assert len(gene_wise_sizes) > 1  # each restart has a larger population
    np.testing.assert_equal(dict(resumed.result()), dict(straight.result()))


def test_workers_do_not_change_the_result():
    with ThreadPoolExecutor(2) as pool:
        alone, shared = (minimize(rastrigin, BOX, max_evals=900, workers=w, **OPTIONS) for w in (1, pool.map))
    np.testing.assert_equal(dict(alone), dict(shared))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_it_finds_its_way_when_most_of_the_box_has_no_value(bad):
    def objective(x):
        return np.where((abs(x - CENTRE) < 3).all(axis=1), ((x - CENTRE) ** 2).sum(axis=1), bad)

    assert minimize(objective, BOX, max_evals=20_000, **OPTIONS).fun < 1e-8


@pytest.mark.parametrize("value", [0.0, np.nan, -np.inf, 1e308])
def test_a_constant_objective_spends_the_budget_in_populations_of_bounded_size(value):
    result = minimize(lambda x: np.full(len(x), value), BOX[:1], max_evals=25_000, **OPTIONS)
    assert result.nfev == 25_000 and np.diff(result.history["nfev"]).max() < 3_000


def test_a_start_point_in_a_basin_too_small_to_find_is_refined():
    def needle(x):
        return np.minimum(1e4 * ((x - CENTRE) ** 2).sum(axis=1), 10 + ((x - 4) ** 2).sum(axis=1))

    assert minimize(needle, BOX, max_evals=20_000, **OPTIONS).fun >= 10
    assert minimize(needle, BOX, max_evals=20_000, x0=CENTRE + 0.01, **OPTIONS).fun < 0.1


@pytest.mark.parametrize("size", [2, 500])
@pytest.mark.parametrize("genes", [1, 3])
def test_any_first_population_reaches_an_optimum_in_a_corner(size, genes):
    result = minimize(lambda x: x.sum(axis=1), BOX[:genes], population_size=size, max_evals=9_000, **OPTIONS)
    assert result.history["nfev"][0] == size and result.fun == -5 * genes


@pytest.mark.parametrize(
    "options", [{"crossover": "blx"}, {"mutation": "nonuniform"}, {"selection": "ranking"}, {"model": "jgg"}]
)
def test_operators_are_refused(options):
    with pytest.raises(InputError, match=f"leave {next(iter(options))} unset"):
        Optimizer(BOX, method="adaptive", **options)


def test_an_unknown_method_is_named():
    with pytest.raises(InputError, match="adaptive"):
        Optimizer(BOX, method="adaptiv")


def test_differential_children_differ_in_a_few_adjacent_genes(breed):
    own, base, to, start = np.full((4, 12), [[0], [10], [5], [1]])
    (children,) = breed(Differential(), own, base, to, start, matings=20_000)
    changed = children != 0
    assert ((changed != np.roll(changed, 1, axis=1)).sum(axis=1) <= 2).all()
    assert changed.mean(axis=0) == pytest.approx(np.full(12, 1.5 / 12), abs=0.01)
    assert children[changed].min() >= 10.4 and np.mean(children[changed] == 14) == pytest.approx(
        0.3, abs=0.02
    )


def test_a_differential_step_goes_halfway_to_a_bound_that_it_crosses(breed):
    assert breed(Differential(), [20], [99], [50], [0]).item() == 60


def test_a_climbers_step_size_holds_at_one_success_in_five(make_context, drive):
    context = make_context(3, population=np.zeros((1, 3)), values=[0])
    for outcome in (-1, 5, 5, 5, 5):
        (context.population, context.values), _ = drive(
            HillClimbing().generation(None, context), lambda _, outcome=outcome: [outcome]
        )
    assert context.values == [-1] and context.memory[STEP_SIZES] == pytest.approx([0.1])
