"""Operators by name."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ensemble_ga.evolution import crossover as cx
from ensemble_ga.evolution import models, mutation, selection
from ensemble_ga.evolution._base import Array, Context, Crossover, Model, Mutation, Selection
from ensemble_ga.evolution._text import check_options, parse
from ensemble_ga.evolution.crossover._brood import Wrapper
from ensemble_ga.utils.checks import check_choice
from ensemble_ga.utils.errors import InputError

_REAL_OR_BINARY = {
    "one_point": cx.OnePoint,
    "k_point": cx.KPoint,
    "shuffle": cx.Shuffle,
    "reduced_surrogate": cx.ReducedSurrogate,
    "uniform": cx.Uniform,
    "hux": cx.HUX,
    "discrete": cx.Discrete,
    "elitist": cx.Elitist,
}
_BREEDING_MODELS = {
    "generational": models.Generational,
    "mgg": models.MGG,
    "g3": models.G3,
    "family_competition": models.FamilyCompetition,
}
_NAMES: dict[str, dict[str, Any]] = {
    "crossover": {
        "cixl2": cx.CIXL2,
        "blx": cx.BLX,
        "blx_alpha_beta": cx.BLXAlphaBeta,
        "sbx": cx.SBX,
        "fuzzy": cx.FuzzyRecombination,
        "pnx": cx.PNX,
        "undx": cx.UNDX,
        "arex": cx.AREX,
        "linear": cx.Linear,
        "logical": cx.Logical,
        "hamacher": cx.Hamacher,
        "algebraic": cx.Algebraic,
        "einstein": cx.Einstein,
        "multiple_descendants": cx.MultipleDescendants,
        "average": cx.Average,
        "flat": cx.Flat,
        "intermediate": cx.Intermediate,
        **_REAL_OR_BINARY,
    },
    "mutation": {
        "nonuniform": mutation.NonUniform,
        "muhlenbein": mutation.Muhlenbein,
        "discrete_modal": mutation.DiscreteModal,
        "continuous_modal": mutation.ContinuousModal,
    },
    "selection": {"tournament": selection.Tournament, "ranking": selection.LinearRanking},
    "model": {**_BREEDING_MODELS, "jgg": models.JGG, "umda": models.UMDA, "egna": models.EGNA},
    "binary crossover": {
        "random_respectful": cx.RandomRespectful,
        "masked": cx.Masked,
        "one_bit_adaptation": cx.OneBitAdaptation,
        "multivariate": cx.Multivariate,
        "homologous": cx.Homologous,
        "count_preserving": cx.CountPreserving,
        **_REAL_OR_BINARY,
    },
    "binary mutation": {"bit_flip": mutation.BitFlip, "swap": mutation.Swap},
    "binary model": _BREEDING_MODELS,
}
_BASES = {"crossover": Crossover, "mutation": Mutation, "selection": Selection, "model": Model}
_NAME_OF = {built_in: name for names in _NAMES.values() for name, built_in in names.items()}


@dataclass(frozen=True)
class _FunctionCrossover(Crossover):
    function: Callable[[Array, Array, np.random.Generator], Any]

    def cross(self, parents: Array, context: Context) -> Array:
        return self.function(parents[0], parents[1], context.rng)


def available(kind: str = "crossover") -> list[str]:
    """List the names of the built-in operators of one kind.

    Parameters
    ----------
    kind : str, default="crossover"
        "crossover", "mutation", "selection" or "model"; for `minimize_binary`, "binary crossover",
        "binary mutation" or "binary model".
    """
    check_choice("kind", kind, _NAMES)
    return list(_NAMES[kind])


def resolve(kind: str, given: Any, default: Any = None) -> Any:
    """Turn a name, text, function or object into an operator of this kind."""
    given = default if given is None else given
    base = _BASES[kind.removeprefix("binary ")]
    if isinstance(given, str):
        given = _build(kind, *parse(given, kind, _NAMES[kind]))
    elif base is Crossover and callable(given) and not isinstance(given, type | Crossover):
        given = _FunctionCrossover(given)
    if not isinstance(given, base):
        raise InputError(f"A {kind} must be a name or an instance of {base.__name__}, got {given!r}.")
    core = given
    while isinstance(core, Wrapper):
        core = core.crossover
    if type(core) in _NAME_OF and type(core) not in _NAMES[kind].values():
        raise InputError(f"{type(core).__name__} is made for the other coding; it is no {kind} here.")
    return given


def _build(kind: str, name: str, options: dict[str, Any]) -> Any:
    built_in = _NAMES[kind][name]
    known = [field.name for field in fields(built_in)]
    if issubclass(built_in, Crossover) and "descendants" in options and "descendants" not in known:
        count = options.pop("descendants")
        return cx.MultipleDescendants(crossover=_build(kind, name, options), descendants=count)
    if issubclass(built_in, Wrapper):  # the options that are not its own go to the crossover inside
        default = _NAME_OF[type(built_in().crossover)]
        inner, written = parse(str(options.pop("crossover", default)), kind, _NAMES[kind])
        passed_on = {key: options.pop(key) for key in list(options) if key not in known}
        if twice := written.keys() & passed_on.keys():
            raise InputError(f"Write each option of a {kind} once; {inner} is given {min(twice)!r} twice.")
        options["crossover"] = _build(kind, inner, written | passed_on)
    check_options(name, options, known)
    return built_in(**options)
