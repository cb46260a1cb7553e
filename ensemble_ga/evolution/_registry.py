"""Operators from the text that names them and their options: ``blx:alpha=0.3,descendants=8``."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np

from ensemble_ga.evolution._base import BASES, BUILT_IN, Array, Context, Crossover
from ensemble_ga.evolution.crossover._brood import MultipleDescendants, Wrapper
from ensemble_ga.utils.checks import check_choice
from ensemble_ga.utils.errors import InputError


@dataclass(frozen=True)
class _FunctionCrossover(Crossover):
    function: Callable[[Array, Array, np.random.Generator], Any]

    def cross(self, parents: Array, context: Context) -> Array:
        return self.function(parents[0], parents[1], context.rng)


def available(kind: str = "crossover") -> list[str]:
    """List the names of the built-in operators of one kind.

    `kind` is "crossover", "mutation", "selection" or "model"; for `minimize_binary`, "binary crossover",
    "binary mutation" or "binary model".
    """
    check_choice("kind", kind, sorted(BUILT_IN))
    return sorted(BUILT_IN[kind])


def resolve(kind: str, given: Any, default: Any = None) -> Any:
    """Turn a name, text, function or object into an operator of this kind."""
    given = default if given is None else given
    base = BASES[kind.removeprefix("binary ")]
    if isinstance(given, str):
        given = _build(kind, *parse(given, kind, BUILT_IN[kind]))
    elif base is Crossover and callable(given) and not isinstance(given, type | Crossover):
        given = _FunctionCrossover(given)
    if not isinstance(given, base):
        raise InputError(f"A {kind} must be a name or an instance of {base.__name__}, got {given!r}.")
    core = given
    while isinstance(core, Wrapper):
        core = core.crossover
    kinds = [kind for kind, operators in BUILT_IN.items() if type(core) in operators.values()]
    if kinds and kind not in kinds:
        raise InputError(f"{type(core).__name__} is made for the other coding; it is no {kind} here.")
    return given


def _build(kind: str, name: str, options: dict[str, Any]) -> Any:
    operator = BUILT_IN[kind][name]
    known = [field.name for field in fields(operator)]
    if issubclass(operator, Crossover) and "descendants" in options and "descendants" not in known:
        count = options.pop("descendants")
        return MultipleDescendants(crossover=_build(kind, name, options), descendants=count)
    if issubclass(operator, Wrapper):  # the options that are not its own go to the crossover inside
        names = {built_in: name for name, built_in in BUILT_IN["crossover"].items()}
        default = names[type(operator().crossover)]
        inner, written = parse(str(options.pop("crossover", default)), kind, BUILT_IN[kind])
        passed_on = {key: options.pop(key) for key in list(options) if key not in known}
        if twice := written.keys() & passed_on.keys():
            raise InputError(f"Write each option of a {kind} once; {inner} is given {min(twice)!r} twice.")
        options["crossover"] = _build(kind, inner, written | passed_on)
    check_options(name, options, known)
    return operator(**options)


def parse(text: str, kind: str, names: Collection[str]) -> tuple[str, dict[str, Any]]:
    """Split text into one of `names` and its options; `kind` is what an error calls the thing."""
    if not isinstance(text, str):
        raise InputError(f"A {kind} must be given by name, got {text!r}.")
    head, _, tail = text.partition(":")
    name = head.strip().lower().replace("-", "_")
    if name not in names:
        close = get_close_matches(name, names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {kind} {head!r}.{hint} Choose from: {', '.join(sorted(names))}.")
    options: dict[str, Any] = {}
    for item in filter(str.strip, tail.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value) or key in options:
            raise InputError(
                f"Write each option of a {kind} once, as name:key=value,key=value; got {text!r}."
            )
        options[key] = _value(value)
    return name, options


def check_options(name: str, options: Collection[str], known: Collection[str]) -> None:
    if unknown := [key for key in options if key not in known]:
        offer = f"Its options are: {', '.join(known)}." if known else "It takes none."
        raise InputError(f"{name} has no option {unknown[0]!r}. {offer}")


def _value(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text
