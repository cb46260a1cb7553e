import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from ensemble_ga.evolution import (
    Crossover,
    Mutation,
    Selection,
    available,
    minimize,
    minimize_binary,
    models,
    mutation,
    selection,
)
from ensemble_ga.evolution import crossover as cx
from ensemble_ga.utils.errors import InputError


class Clipped(Crossover):
    def cross(self, parents, context):
        return parents[:, :, 1:]


class Generous(Selection):
    def select(self, values, count, rng):
        return rng.integers(len(values), size=count + 1)


def run(**options):
    return minimize(
        lambda x: (x**2).sum(axis=1), [(-5, 5)] * 3, batched=True, max_evals=3_000, rng=0, **options
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("BLX-alpha-beta: alpha = 1, beta=0.1", cx.BLXAlphaBeta(alpha=1, beta=0.1)),
        ("cixl2:n_best=10,tail=left", cx.CIXL2(n_best=10, tail="left")),
        ("pnx:eta=3,descendants=4", cx.MultipleDescendants(crossover=cx.PNX(eta=3), descendants=4)),
        ("multiple_descendants:crossover=pnx,eta=3", cx.MultipleDescendants(crossover=cx.PNX(eta=3))),
        ("elitist:crossover=blx:alpha=0.1", cx.Elitist(crossover=cx.BLX(alpha=0.1))),
        ("elitist:swap=0.1", cx.Elitist(crossover=cx.Uniform(swap=0.1))),
    ],
)
def test_text_and_objects_are_the_same_operator(text, expected):
    assert expected == pickle.loads(pickle.dumps(expected))
    assert run(crossover=text).fun == run(crossover=expected).fun != run().fun


@pytest.mark.parametrize(
    ("module", "kind"),
    [(cx, "crossover"), (mutation, "mutation"), (models, "model"), (selection, "selection")],
)
def test_every_public_operator_has_a_name(module, kind):
    names = set(available(kind)) | set([] if kind == "selection" else available(f"binary {kind}"))
    assert len(names) == len(module.__all__)


def test_undx_defaults_to_mgg():
    assert run(crossover="undx").fun == run(crossover="undx", model="mgg").fun
    assert run(crossover="undx").fun != run(crossover="undx", model="generational").fun


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crossover": "cixl"}, "Did you mean 'cixl2'"),
        ({"crossover": "blx:beta=1"}, "no option 'beta'. Its options are: alpha"),
        ({"crossover": "blx:0.5"}, "name:key=value"),
        ({"crossover": "blx:alpha=1,alpha=2"}, "once"),
        ({"crossover": "blx:alpha=wide"}, "alpha must be a finite number"),
        ({"crossover": "blx:alpha=nan"}, "alpha must be a finite number"),
        ({"crossover": "cixl2:confidence=1"}, "strictly between 0 and 1"),
        ({"crossover": "cixl2:descendants=4"}, "two-parent"),
        ({"crossover": "logical:strategy=5"}, "ES1, ES2"),
        ({"crossover": cx.BLX}, "instance of Crossover"),
        ({"crossover": cx.Elitist(crossover=cx.Masked())}, "other coding"),
        ({"crossover": lambda first, second, rng: first}, "children, matings, genes"),
        ({"crossover": lambda first, second, rng: None}, "children, matings, genes"),
        ({"crossover": lambda first, second, rng: (first, second[:1])}, "children, matings, genes"),
        ({"crossover": cx.Elitist(crossover=Clipped())}, "children, matings, genes"),
        ({"crossover": cx.MultipleDescendants(crossover=Clipped())}, "children, matings, genes"),
        ({"crossover": "elitist:crossover=blx:alpha=1,alpha=2"}, "'alpha' twice"),
        ({"selection": Generous()}, "must return 99 indices"),
        ({"mutation": mutation.BitFlip()}, "other coding"),
        ({"mutation": "nonuniform:rate=2"}, "between 0 and 1"),
        ({"selection": 3}, "instance of Selection"),
    ],
)
def test_a_wrong_operator_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_users_operators_plug_in():
    def blend(first, second, rng):
        return first + rng.uniform(-0.5, 1.5, (2, *first.shape)) * (second - first)

    @dataclass(frozen=True, kw_only=True)
    class Jitter(Mutation):
        def perturb(self, genes, low, high, context):
            return genes + context.rng.normal(0, 1e-3, len(genes))

    class Truncation(Selection):
        def select(self, values, count, rng):
            return rng.choice(values.argsort()[: len(values) // 2], count)

    assert run(crossover=blend).fun == run(crossover="blx").fun
    assert run(mutation=Jitter(rate=0.1), selection=Truncation()).fun < 1e-6


@pytest.mark.parametrize("wrap", [lambda crossover: crossover, cx.Elitist])
def test_a_crossover_may_write_on_its_parents(wrap):
    class Scribbler(Crossover):
        n_children = 1

        def cross(self, parents, context):
            parents += context.rng.normal(size=parents.shape)
            return parents[:1]

    result = run(crossover=wrap(crossover=Scribbler()))
    np.testing.assert_array_equal((result.population**2).sum(axis=1), result.population_values)


def test_hidden_bits_cannot_hold_some_of_the_ones():
    class Tagged(cx.CountPreserving):
        def hidden_genes(self, n_genes):
            return 2

    with pytest.raises(InputError, match="no hidden bits"):
        minimize_binary(np.sum, 6, n_ones=3, crossover=Tagged())


def test_a_users_operator_cannot_leave_the_bounds():
    class Wild(Crossover):
        def cross(self, parents, context):
            return context.rng.choice([np.nan, np.inf, -1e9], parents.shape)

    seen = []
    minimize(lambda x: seen.append(x) or 0.0, [(0, 1), (2, 3)], crossover=Wild(), max_evals=300, rng=0)
    assert (np.min(seen, axis=0).tolist(), np.max(seen, axis=0).tolist()) == ([0, 2], [1, 3])
