"""GAWeightedEnsemble."""

from __future__ import annotations

import copy
import os
import warnings
from dataclasses import replace
from itertools import cycle, islice
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ensemble_ga import _compat
from ensemble_ga._checks import check_choice, check_count, check_number, check_row_weights
from ensemble_ga._errors import InputError
from ensemble_ga._progress import counter
from ensemble_ga.columns.names import labels_of
from ensemble_ga.estimator import inputs, model_file, own
from ensemble_ga.estimator.folds import make_folds
from ensemble_ga.estimator.labels import check_classes, checked_labels, suit_scikit_learn, with_class_weights
from ensemble_ga.estimator.presets import PRESETS, THRESHOLD_METRICS
from ensemble_ga.estimator.team import Team
from ensemble_ga.features.encoding import MAX_CELLS
from ensemble_ga.members import Family, Task, times_held_out
from ensemble_ga.networks.family import NetworkFamily
from ensemble_ga.networks.network import ACTIVATIONS
from ensemble_ga.networks.recipes import Overrides
from ensemble_ga.weighting.fitting import METHODS, Request, weigh
from ensemble_ga.weighting.metrics import METRICS, resolve_metric
from ensemble_ga.weighting.mixing import mix
from ensemble_ga.weighting.objective import score_probabilities

_GA_OPTIONS = ("crossover", "mutation", "selection", "ga_model", "population_size", "max_evals")
_WEIGHTING_OPTIONS = ("method", "metric", "shrinkage", "per_class", "max_members", *_GA_OPTIONS)


class GAWeightedEnsemble(ClassifierMixin, BaseEstimator):
    """An ensemble of neural networks, weighted by a real-coded genetic algorithm.

    It takes arrays, sparse matrices and DataFrames with numbers, text, dates and gaps. An option that
    is left at None is chosen by the preset.

    Parameters
    ----------
    preset : {"paper", "robust"}, default="paper"
        "paper" trains like networks on bootstrap samples and weighs them by training accuracy
        (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, 2005). "robust" trains unlike networks on
        folds and weighs them by their out-of-fold Brier score; it is the more accurate.
    n_networks : int, default=10
        The number of members.
    estimators : list of (name, classifier), optional
        Your own members, in place of the networks. They are weighed out of fold, then fitted on all
        rows. One wrapped in `sklearn.frozen.FrozenEstimator` is used as it is.
    width, depth : int, optional
        Units in a hidden layer, and the number of such layers.
    activation : {"relu", "tanh", "logistic", "silu", "sin", "abs"}, optional
    epochs, batch_size : int, optional
        By default both follow the number of rows.
    learning_rate : float, optional
        The peak of Adam's schedule.
    device : str, default="cpu"
        Where to train: a torch device such as "cuda", or "auto". Prediction runs on the CPU.
    method : str, default="ga"
        "ga", "bem" (equal weights), "gem" (least squares), "best", "greedy", "convex", "vote",
        "ga_vote" or "wta" (winner takes all).
    metric : str, cost matrix or callable, optional
        "accuracy", "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier" or "roc_auc"; costs by
        true and predicted class, in the order of `classes_`; or ``metric(y, probabilities)``, where y
        holds indices into `classes_` and higher is better.
    shrinkage : float, optional
        Strength of the pull towards equal weights.
    per_class : bool, optional
        Find a weight for each member and class, which can move the decision threshold. "robust" does
        so for balanced accuracy, macro F1, MCC and costs.
    max_members : int, optional
        Choose this many members with a binary GA; the rest get weight zero.
    cv : int, splitter or list of index pairs, optional
        The folds for out-of-fold weighting; five stratified ones by default. Giving it makes "paper"
        weigh out of fold too.
    class_weight : "balanced" or dict, optional
        Multiplies the row weights, in training and in weighting.
    crossover, mutation, selection, ga_model : str or operator, optional
        The GA's operators, as in `minimize` (where `ga_model` is called `model`).
    population_size, max_evals : int, optional
        100 candidates and at most 10,000 evaluations by default.
    n_jobs : int, optional
        Members to train at once, when they are trained on folds. It does not change the result.
    random_state : int, RandomState or Generator, optional

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    weights_ : ndarray of shape (members,) or (members, classes)
        They sum to one.
    member_names_ : list of str
    estimators_ : list
        The fitted members, when `estimators` was given.
    history_ : dict of ndarray
        The GA's nfev, best and mean loss, diversity and online measure, by generation.
    metric_ : str
        The metric's name, "cost" or "callable".
    oof_score_, oof_accuracy_ : float
        The metric and the accuracy out of fold, when there were folds. The weights were fitted on the
        same outputs, so these lean a little to the good side.
    feature_kinds_ : list of str
        "numeric", "categorical" or "date" for each column; absent when `estimators` was given.
    schema_ : Schema
        In its `fields`, each column's name, kind and levels, and how it was written; absent likewise.
    metadata_ : dict
        Empty after `fit`. Plain data put here is kept by `save`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str

    Examples
    --------
    >>> from ensemble_ga import GAWeightedEnsemble, load_dataset
    >>> X_train, X_test, y_train, y_test = load_dataset("iris").split(random_state=0)
    >>> model = GAWeightedEnsemble(random_state=0).fit(X_train, y_train)
    >>> model.score(X_test, y_test) > 0.85
    True
    >>> model.predict_members(X_test).shape
    (10, 37, 3)
    """

    def __init__(
        self,
        *,
        preset: str = "paper",
        n_networks: int = 10,
        estimators: list[Any] | None = None,
        width: int | None = None,
        depth: int | None = None,
        activation: str | None = None,
        epochs: int | None = None,
        learning_rate: float | None = None,
        batch_size: int | None = None,
        device: str = "cpu",
        method: str = "ga",
        metric: Any = None,
        shrinkage: float | None = None,
        per_class: bool | None = None,
        max_members: int | None = None,
        cv: Any = None,
        class_weight: str | dict[Any, float] | None = None,
        crossover: Any = "cixl2",
        mutation: Any = None,
        selection: Any = None,
        ga_model: Any = None,
        population_size: int | None = None,
        max_evals: int | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self.preset = preset
        self.n_networks = n_networks
        self.estimators = estimators
        self.width = width
        self.depth = depth
        self.activation = activation
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.device = device
        self.method = method
        self.metric = metric
        self.shrinkage = shrinkage
        self.per_class = per_class
        self.max_members = max_members
        self.cv = cv
        self.class_weight = class_weight
        self.crossover = crossover
        self.mutation = mutation
        self.selection = selection
        self.ga_model = ga_model
        self.population_size = population_size
        self.max_evals = max_evals
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Train the members, then find their weights.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (rows, columns)
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
        groups : array-like of shape (rows,), optional
            Rows of one group are kept in one fold.
        """
        self._check_options()
        table = inputs.checked_table(X)
        labels = checked_labels(y, table.shape[0])
        given = {} if self.estimators is None else own.named(self.estimators)
        classes = own.all_classes(labels, given)
        check_classes(classes)
        if (len(given) or self.n_networks) * len(labels) * len(classes) > MAX_CELLS:
            raise InputError(
                f"Members by rows by classes is over the limit of {MAX_CELLS:,}. Use fewer rows."
            )
        self._request(len(classes))  # a bad option should not wait for the training
        row_weights = check_row_weights(sample_weight, len(labels))
        row_weights = with_class_weights(row_weights, self.class_weight, labels)
        indices = np.searchsorted(classes, labels)

        rng = _generator(self.random_state)
        seed = int(rng.integers(2**63))
        with_folds = PRESETS[self.preset].out_of_fold or given or self.cv is not None or groups is not None
        folds = make_folds(self.cv, table, indices, groups, rng) if with_folds else None
        scored = (row_weights > 0) & (times_held_out(folds, len(labels)) > 0 if folds else True)
        if not scored.any():
            raise InputError("Every row that cv holds out has zero weight, so there is nothing to weigh on.")
        rows = table if given else inputs.encoded(table, row_weights > 0, standardised=self.preset == "paper")
        family = own.OwnFamily(given, self.n_jobs) if given else self._networks()
        names, members, each_output = zip(
            *family.train(Task(rows, indices, classes, row_weights, folds), rng), strict=True
        )
        outputs = np.array(each_output)

        for stale in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, stale)
        validate_data(self, table, skip_check_array=True)
        self.classes_ = classes
        self.metadata_: dict[str, Any] = {}
        self._adopt(
            Team(list(names), list(members), own.AsGiven(labels_of(table)) if given else rows.encoder)
        )
        self._evidence = (
            outputs if scored.all() else outputs[:, scored],
            indices[scored],
            row_weights[scored],
        )
        self._out_of_fold, self._weighting_seed = folds is not None, seed
        self._weigh()._warn_of_a_rare_class()
        return self

    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed with other options. Nothing is trained again.

        It takes method, metric, shrinkage, per_class, max_members and the GA's options.
        """
        check_is_fitted(self)
        if unknown := sorted(set(options) - set(_WEIGHTING_OPTIONS)):
            raise InputError(f"reweight takes {', '.join(_WEIGHTING_OPTIONS)}; {unknown[0]} needs a new fit.")
        if not hasattr(self, "_evidence"):
            raise InputError(
                "A model file keeps nothing of the training rows, so a loaded model cannot be reweighted."
            )
        other = copy.copy(self).set_params(**options)
        other.metadata_ = copy.deepcopy(self.metadata_)
        other._weigh()
        if "metric" in options:
            other._warn_of_a_rare_class()
        return other

    def predict_members(self, X: Any) -> np.ndarray:
        """Every member's class probabilities, as (members, rows, classes)."""
        table = self._checked(X)
        return np.concatenate(list(self._team.predict(table, range(len(self.weights_)))), axis=1)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Class probabilities, as (rows, classes). Members with zero weight are not run."""
        table = self._checked(X)
        active = np.flatnonzero(self.weights_.reshape(len(self.weights_), -1).any(axis=1))
        parts = self._team.predict(table, active)
        return np.concatenate([mix(outputs, self.weights_[active], self._rule) for outputs in parts])

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label for each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose label is predicted, whatever kind of value the labels are."""
        if suit_scikit_learn(self.classes_ if hasattr(self, "classes_") else np.empty(0)):
            return float(super().score(X, y, sample_weight))
        predicted = self.predict(X)
        is_right = predicted == checked_labels(y, len(predicted))
        return float(np.average(is_right, weights=check_row_weights(sample_weight, len(predicted))))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file of arrays and JSON, which `load_model` reads.

        Options that are code (a callable, a splitter, an operator object) play no part in prediction.
        They are left out, and come back as their defaults.
        """
        check_is_fitted(self)
        options = {name: value for name, value in self.get_params().items() if model_file.storable(value)}
        fitted = {name: getattr(self, name) for name in _STORED if hasattr(self, name)}
        model_file.write(path, {"options": options, "fitted": fitted, "rule": self._rule}, self._team)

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
        return tags

    def _named_pairs(self) -> dict[str, Any]:
        try:
            pairs = dict(self.estimators or ())
        except (TypeError, ValueError):  # fit says what is wrong
            return {}
        return pairs if all(hasattr(member, "get_params") for member in pairs.values()) else {}

    def _check_options(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        check_count("n_networks", self.n_networks)
        for name in ("width", "depth", "epochs", "batch_size"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.activation is not None:
            check_choice("activation", self.activation, ACTIVATIONS)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, strict=True)
        if taken := self._named_pairs().keys() & set(super().get_params(deep=False)):
            raise InputError(f"A member cannot be named {taken.pop()!r}, which is an option's name.")

    def _networks(self) -> Family:
        recipes = [
            replace(recipe, depth=self.depth or recipe.depth, activation=self.activation or recipe.activation)
            for recipe in islice(cycle(PRESETS[self.preset].recipes), self.n_networks)
        ]
        given = Overrides(self.width, self.epochs, self.batch_size, self.learning_rate)
        return NetworkFamily(recipes, given, self.device, self.n_jobs)

    def _adopt(self, team: Team) -> None:
        self._team, self.member_names_ = team, team.names
        if schema := getattr(team.intake, "schema", None):
            self.schema_, self.feature_kinds_ = schema, schema.kinds
        else:
            self.estimators_ = [member.estimator for member in team.members]  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Also opens a pickle of an earlier release, which lacks later options."""
        state = dict(state)
        members = state.pop("_members", None)
        super().__setstate__(vars(GAWeightedEnsemble()) | state)
        if "estimators_" in state and members:
            pairs = zip(members.names, members.estimators, strict=True)
            self._adopt(
                Team(
                    members.names, [own.OwnMember(*pair, self.classes_) for pair in pairs], own.AsGiven(None)
                )
            )
        elif members:
            self._adopt(Team.from_arrays(**_compat.upgraded(_compat.pickled_networks(members), state)))

    def _warn_of_a_rare_class(self) -> None:
        """Weights for whole members cannot move the decision threshold, which such a metric needs."""
        _, y, row_weights = self._evidence
        totals = np.bincount(y, row_weights)
        share = totals[totals > 0].min() / totals.max()
        if (
            self.metric_ in THRESHOLD_METRICS
            and self.preset == "paper"
            and not self.per_class
            and share < 0.1
        ):
            warnings.warn(
                f"The rarest class has {share:.1%} as many rows as the commonest, and the paper preset "
                f"cannot move its threshold to suit {self.metric_}. Use preset='robust' (--preset robust), "
                "or class_weight='balanced' (--class-weight balanced).",
                stacklevel=3,
            )

    def _request(self, n_classes: int) -> Request:
        preset = PRESETS[self.preset]
        check_choice("method", self.method, METHODS)
        metric = resolve_metric(preset.metric if self.metric is None else self.metric, n_classes)
        moves_threshold = METHODS[self.method].genetic and metric.name in preset.per_class_metrics
        given = {name: getattr(self, name) for name in _GA_OPTIONS if getattr(self, name) is not None}
        return Request(
            self.method,
            metric,
            shrinkage=preset.shrinkage if self.shrinkage is None else self.shrinkage,
            per_class=moves_threshold if self.per_class is None else self.per_class,
            max_members=self.max_members,
            ga_options={name.removeprefix("ga_"): value for name, value in given.items()},
        )

    def _weigh(self) -> Self:
        request = self._request(len(self.classes_))
        outputs, y, row_weights = self._evidence
        advance = counter("Finding weights", 1)
        advance(0)
        rng = np.random.default_rng(self._weighting_seed)
        self.weights_, self.history_ = weigh(outputs, y, row_weights, request, rng)
        self.metric_, self._rule = request.metric.name, METHODS[self.method].rule
        if self._out_of_fold:
            mixed = mix(outputs, self.weights_, self._rule)
            self.oof_score_ = score_probabilities(mixed, y, row_weights, request.metric)
            self.oof_accuracy_ = score_probabilities(mixed, y, row_weights, METRICS["accuracy"])
        advance(1)
        return self

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        table = inputs.checked_table(X)
        validate_data(self, table, skip_check_array=True, reset=False)
        return table


_STORED = (
    "classes_",
    "weights_",
    "history_",
    "metric_",
    "oof_score_",
    "oof_accuracy_",
    "n_features_in_",
    "feature_names_in_",
    "metadata_",
)


def load_model(path: str | os.PathLike[str]) -> GAWeightedEnsemble:
    """Read a model that `GAWeightedEnsemble.save` wrote. No code from the file is run.

    Raises
    ------
    ValueError
        If the file is cut off, damaged, not a model, or from a newer release.
    """
    state, team = model_file.read(path)
    model = GAWeightedEnsemble()
    known = model.get_params()
    model.set_params(**{name: value for name, value in state["options"].items() if name in known})
    for name in state["fitted"].keys() & set(_STORED):
        setattr(model, name, state["fitted"][name])
    model._rule = state["rule"]
    model._adopt(team)
    return model


def _generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31, size=4))
