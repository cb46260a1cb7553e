"""The options that the classifier and the regressor share: checking them, and what they ask for."""

import os
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ensemble_ga.members.networks.network import ACTIVATIONS
from ensemble_ga.members.networks.recipes import NetworkOptions
from ensemble_ga.monotone.constraints import Constraints
from ensemble_ga.text.options import TextOptions
from ensemble_ga.training.own_source import OwnEstimatorSource
from ensemble_ga.training.preset_source import PresetSource
from ensemble_ga.training.presets import PRESETS, Preset
from ensemble_ga.training.search.source import SearchingSource
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.checks import check_choice, check_count, check_jobs, check_number, check_type
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.fitting import METHODS, SIGNED_METHODS, WeightingOptions
from ensemble_ga.weighting.metrics import Metric

_GA_OPTIONS = ("crossover", "mutation", "selection", "ga_model", "population_size", "max_evals")
_OBJECTIVE_OPTIONS = ("method", "metric", "shrinkage", "signed", "per_class", "max_members", "max_cost")
WEIGHTING_OPTIONS = (*_OBJECTIVE_OPTIONS, *_GA_OPTIONS)
_SHRINKAGE_IF_SIGNED = 5  # times the preset's, since the signed weights can undo what is too much
_SEARCH_OPTIONS = ("max_candidates", "scheduler")

# Each takes an option's name and value. An option whose default is None may stay None.
_CHECKS: dict[str, Callable[[str, Any], None]] = {
    "preset": partial(check_choice, choices=PRESETS),
    "method": partial(check_choice, choices=METHODS),
    "activation": partial(check_choice, choices=ACTIVATIONS),
    **dict.fromkeys(("n_networks", "width", "depth", "epochs", "batch_size", "max_candidates"), check_count),
    **dict.fromkeys(("learning_rate", "time_limit", "max_cost"), partial(check_number, low=0, strict=True)),
    "signed": partial(check_type, kind=bool | np.bool_, rule="True, False or None"),
    "scheduler": partial(check_type, kind=str, rule="an address, such as 'tcp://host:8786'"),
}


@dataclass(kw_only=True, repr=False, eq=False)
class EnsembleOptions(BaseEstimator, metaclass=ABCMeta):
    """The fields are the constructor's options, which docstrings.py describes."""

    preset: str = "paper"
    n_networks: int = 10
    estimators: list[Any] | None = None
    width: int | None = None
    depth: int | None = None
    activation: str | None = None
    epochs: int | None = None
    learning_rate: float | None = None
    batch_size: int | None = None
    device: str = "cpu"
    text_columns: Any = "auto"
    text_model: str | os.PathLike[str] | None = None
    time_column: str | int | None = None
    monotonic_cst: Any = None
    method: str = "ga"
    metric: Any = None
    shrinkage: float | None = None
    signed: bool | None = None
    max_members: int | None = None
    max_cost: float | None = None
    cv: Any = None
    crossover: Any = "cixl2"
    mutation: Any = None
    selection: Any = None
    ga_model: Any = None
    population_size: int | None = None
    max_evals: int | None = None
    time_limit: float | None = None
    max_candidates: int | None = None
    scheduler: str | None = None
    verbose: bool = False
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | np.random.Generator | None = None

    @abstractmethod
    def _metric(self, n_outputs: int) -> Metric: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options; with `deep`, also those of named members, as ``name__option``."""
        options = super().get_params(deep)
        for name, member in self._named_pairs().items() if deep else ():
            options[name] = member
            options.update({f"{name}__{key}": value for key, value in member.get_params().items()})
        return options

    def set_params(self, **options: Any) -> Self:
        """Set options. A member's name replaces it, and ``name__option`` reaches into it."""
        self.estimators = options.pop("estimators", self.estimators)
        pairs = self._named_pairs()
        if pairs.keys() & options.keys():
            self.estimators = [(name, options.pop(name, member)) for name, member in pairs.items()]
        return super().set_params(**options)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        tags.target_tags.multi_output = True
        return tags

    @property
    def _preset(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def _constraints(self) -> Constraints | None:
        return Constraints.read(self.monotonic_cst, getattr(self, "pos_label", None))

    def _named_pairs(self) -> dict[str, Any]:
        try:
            pairs = dict(self.estimators or ())
        except (AttributeError, TypeError, ValueError):  # they have no names, or fit says what is wrong
            return {}
        return pairs if all(hasattr(member, "get_params") for member in pairs.values()) else {}

    def _check_options(self) -> None:
        for name, check in _CHECKS.items():
            if getattr(self, name) is not None or getattr(EnsembleOptions, name) is not None:
                check(name, getattr(self, name))
        check_jobs(self.n_jobs)
        if self.max_cost is not None and self.max_cost > 1:
            raise InputError(f"max_cost is a share of the whole cost, so at most 1; got {self.max_cost!r}.")
        if self.max_cost is not None and self.estimators is not None:
            raise InputError("max_cost cannot count what your own estimators cost. Use max_members.")
        if constraints := self._constraints:
            constraints.check_options(
                estimators=self.estimators, method=self.method, signed=self.signed, activation=self.activation
            )
        searches = self._preset.search_seconds and self.estimators is None
        if not searches and (given := [name for name in _SEARCH_OPTIONS if getattr(self, name) is not None]):
            raise InputError(f"{given[0]} is for the search that preset='best' makes for its own members.")
        if taken := self._named_pairs().keys() & set(super().get_params(deep=False)):
            raise InputError(f"A member cannot be named {taken.pop()!r}, which is an option's name.")

    def _member_source(self) -> MemberSource[Any]:
        if self.estimators is not None:
            if self.text_model is not None:
                raise InputError(
                    "text_model is for the presets' members. Your own estimators read text themselves."
                )
            return OwnEstimatorSource(self.estimators, self.n_jobs)
        shape = (self.width, self.epochs, self.batch_size, self.learning_rate, self.depth, self.activation)
        networks, text = NetworkOptions(*shape, self.device), TextOptions(self.text_columns, self.text_model)
        of_preset = (self._preset, self.n_networks, networks, text, self.n_jobs)
        constrain = constraints.imposed_on if (constraints := self._constraints) else None
        if not self._preset.search_seconds:
            return PresetSource(*of_preset, constrain=constrain)
        search = {name: getattr(self, name) for name in _SEARCH_OPTIONS}
        return SearchingSource(*of_preset, **search, verbose=bool(self.verbose), constrain=constrain)

    def _weighting_options(self, n_outputs: int) -> WeightingOptions:
        by_default = self._preset.signed and self.method in SIGNED_METHODS and not self._constraints
        signed = by_default if self.signed is None else bool(self.signed)
        shrinkage = self._preset.shrinkage * (_SHRINKAGE_IF_SIGNED if signed else 1)
        given = {name: getattr(self, name) for name in _GA_OPTIONS if getattr(self, name) is not None}
        return WeightingOptions(
            self.method,
            self._metric(n_outputs),
            shrinkage=shrinkage if self.shrinkage is None else self.shrinkage,
            per_class=False,
            max_members=self.max_members,
            ga_options={name.removeprefix("ga_"): value for name, value in given.items()},
            min_weight=self._preset.min_weight,
            signed=signed,
        )
