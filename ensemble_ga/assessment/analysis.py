"""`assess`, and how much work it may do."""

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.assessment.baseline import with_key
from ensemble_ga.assessment.classes import class_of_interest, class_scores, threshold_scores
from ensemble_ga.assessment.constraints import check_constraints, constraint_remarks
from ensemble_ga.assessment.decision import decision_outcome
from ensemble_ga.assessment.dependence import partial_dependence
from ensemble_ga.assessment.estimates import estimate
from ensemble_ga.assessment.gains import cumulative_gains
from ensemble_ga.assessment.holdout import RANKINGS, Holdout, Series
from ensemble_ga.assessment.importance import column_importance
from ensemble_ga.assessment.later.comparison import check_comparable, compare, costs_of_rule
from ensemble_ga.assessment.later.drift import measure_drift
from ensemble_ga.assessment.later.history import SEEN_BY_OTHER, change_since, seen_rows_remarks
from ensemble_ga.assessment.periods import period_scores, with_periods_as_units
from ensemble_ga.assessment.quantiles import quantile_scores
from ensemble_ga.assessment.remarks import score_remarks, table_remarks, undefined_metric_remark
from ensemble_ga.assessment.result import Assessment, MemberScore
from ensemble_ga.assessment.scores import number_scores, score_for
from ensemble_ga.assessment.skill import SkillScore
from ensemble_ga.assessment.subgroups.levels import divisions
from ensemble_ga.assessment.subgroups.table import covered_rows, score_subgroups
from ensemble_ga.assessment.swapping import ColumnSwapper
from ensemble_ga.columns.messages import DriftWarning
from ensemble_ga.storage.record import target_name
from ensemble_ga.task.inputs import check_aligned, is_other_frame
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import METRICS, Metric, resolve_metric
from ensemble_ga.weighting.regression_metrics import check_targets, resolve_regression_metric

# The default budget of rows to predict is this factor times sqrt(training rows), as a fit's time grows.
# Unlike a time limit, a count is reproducible. experiments/ensemble/assess_cost.py measures the cost.
_BUDGETS = {"paper": 250, "robust": 220, "hybrid": 350, "best": 1_000}
_MIN_BUDGET = 2_000
_SHARE_OF_A_TIME_LIMIT = 0.15
_SHARE_FOR_CURVES = 0.25  # beside the budget, so that asking for curves changes no other figure


def assess(
    model: Any,
    X_test: Any,
    y_test: Any,
    *,
    y_train: Any = None,
    X_train: Any = None,
    groups: Any = None,
    sample_weight: Any = None,
    by: Any = None,
    against: Any = None,
    X_against: Any = None,
    n_curves: int = 4,
    budget: int | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Assessment:
    """Say how good a fitted ensemble is on rows that it has not seen, and which columns it relies on.

    Parameters
    ----------
    model : GAWeightedEnsemble or GAWeightedRegressor
    X_test, y_test
        Rows that played no part in the fit. With `by` or `against`, a frame may have further columns.
    y_train : array-like, optional
        The training targets, from which the baseline is learnt. By default, the model's summary of them.
    X_train : optional
        With it, the remarks cover columns that leak the target, test rows that repeat training rows, and
        dates by which a shuffled test flatters. A model with `time_column` needs it for a fair baseline.
    groups : array-like of shape (test rows,), optional
        The intervals then treat groups, and not rows, as independent. With `time_column` they do so for
        periods, unless the groups differ more.
    sample_weight : array-like of shape (test rows,), optional
        What each row counts for in every score and rate. Counts of rows stay counts.
    by : column name, list of names, array-like of shape (test rows,) or DataFrame, optional
        What to divide the rows by, for `subgroups`. It need be no input. Many numbers or dates are banded.
    against : GAWeightedEnsemble or GAWeightedRegressor, optional
        Another model of the same target, for `comparisons`.
    X_against : optional
        The same rows as that model takes them, if `X_test` will not do.
    n_curves : int, default=4
        How many of the most important columns get a partial dependence.
    budget : int, optional
        About how many rows may be predicted for the importances. By default it follows the preset and the
        training rows, so that all this costs about a fifth of the fit. More gives narrower intervals.
    random_state : int, Generator or None, default=0

    Returns
    -------
    Assessment

    Examples
    --------
    >>> from ensemble_ga import GAWeightedEnsemble, assess, load_dataset
    >>> X_train, X_test, y_train, y_test = load_dataset("iris").split(random_state=0)
    >>> model = GAWeightedEnsemble(random_state=0).fit(X_train, y_train)
    >>> found = assess(model, X_test, y_test, y_train=y_train)
    >>> found.metric.beats_guess, found.importance[0].column.startswith("petal")
    (True, True)
    """
    if not hasattr(model, "reweight"):
        raise InputError(f"assess takes a fitted GAWeightedEnsemble or GAWeightedRegressor; got {model!r}.")
    if hasattr(model, "targets_"):
        raise InputError(
            "assess takes one target: give it one of the model's `targets_`, with its column of y."
        )
    check_count("n_curves", n_curves, 0)
    check_aligned(X_test, y_test=y_test, groups=groups, sample_weight=sample_weight, X_against=X_against)
    if X_train is not None and y_train is None:
        raise InputError("X_train needs y_train.")
    check_aligned(X_train, y_train=y_train)
    if budget is not None:
        check_count("budget", budget)
    if against is not None:
        check_comparable(model, against)
        X_against = _inputs_of(against, X_test) if X_against is None else X_against
    divided = [] if by is None else list(divisions(by, X_test, np.shape(X_test)[0]))
    if by is not None or against is not None:
        X_test, X_train = _inputs_of(model, X_test), _inputs_of(model, X_train)
    started = time.perf_counter()
    member_outputs = model.predict_members(X_test)
    rows_per_second = member_outputs.shape[1] / max(time.perf_counter() - started, 1e-6)
    holdout = Holdout.of(model, member_outputs, y_test, y_train, groups, sample_weight)
    budget = budget or _default_budget(model, len(holdout.y_train), rows_per_second)
    has_classes, rng = holdout.classes is not None, np.random.default_rng(random_state)
    swapper = ColumnSwapper(model, X_test, rng)
    holdout = replace(holdout, large_error=swapper.large_error(holdout))

    remarks, n_groups = [], None if groups is None else holdout.n_groups
    if X_train is not None:
        kind = {"has_classes": has_classes, "in_time_order": model.time_axis_ is not None}
        remarks = table_remarks(X_train, y_train, X_test, **kind)
    remarks += (seen := list(seen_rows_remarks(model, X_test, holdout.y_true)))
    holdout = replace(holdout, series=Series.of(model, X_test, X_train))
    holdout = with_periods_as_units(with_key(holdout, X_train, X_test))
    if metric := _fitted_metric(model, holdout):
        holdout = replace(holdout, metric=metric)
    else:
        remarks.append(undefined_metric_remark(model.metric_, holdout.metric.name))
    found, accuracy = estimate(holdout, rng), None
    if has_classes:
        accuracy = (
            found if holdout.is_plain_accuracy else estimate(holdout.scored_by(METRICS["accuracy"]), rng)
        )
    classes = class_scores(holdout, y_test)
    remarks += score_remarks(holdout, found, classes, rng)
    constraints = check_constraints(model, swapper, holdout)
    remarks += constraint_remarks(constraints)

    scores = holdout.scores(holdout.member_outputs)
    weights = model.weights_.reshape(len(scores), -1).sum(axis=1).tolist()
    titles = model.ensemble_.members.titles
    skill = SkillScore(_scored_for_skill(model, holdout))
    importance = column_importance(swapper, holdout, skill, budget, rng)
    top = [column for column, lost in importance.items() if lost.is_visible and swapper.has_curve(column)]
    dependence = partial_dependence(swapper, holdout, top[:n_curves], int(_SHARE_FOR_CURVES * budget))

    breakdown, comparisons, is_weighted = None, [], holdout.sample_weights is not None
    if divided:
        score = score_for(found.metric, found.class_weighted)
        breakdown = score_subgroups(holdout, divided, score, covered_rows(model, X_test, holdout), rng)
    if against is not None:
        with warnings.catch_warnings(action="ignore", category=DriftWarning):  # it would not say whose
            other = Holdout.of(against, against.predict_members(X_against), y_test, None, None)
        remarks += (seen_by_other := list(seen_rows_remarks(against, X_against, other.y_true, SEEN_BY_OTHER)))
        is_fair = not (seen or seen_by_other)
        comparisons = compare(holdout, other, y_test, rng, costs=costs_of_rule(model), is_fair=is_fair)
    return Assessment(
        n_rows=len(holdout.rows),
        n_groups=n_groups,
        n_columns=len(swapper.names),
        metric=found,
        accuracy=accuracy,
        scores=_standard_scores(holdout),
        classes=classes,
        class_of_interest=class_of_interest(holdout),
        thresholds=threshold_scores(holdout, getattr(model, "threshold_", 0.5)),
        gains=cumulative_gains(holdout),
        decision=decision_outcome(holdout, model.ensemble_.head),
        skill=skill.value,
        importance=list(importance.values()),
        dependence=dependence,
        members=list(map(MemberScore, model.member_names_, titles, scores.tolist(), weights)),
        periods=period_scores(holdout),
        words=model.top_words_,
        constraints=constraints,
        quantiles=quantile_scores(model, X_test, holdout),
        breakdown=breakdown,
        drift=measure_drift(model, X_test, holdout, target_name(model)),
        change=None if seen else change_since(model.record_.get("test"), found, is_weighted=is_weighted),
        comparisons=comparisons,
        is_weighted=is_weighted,
        remarks=remarks,
        member_outputs=member_outputs,
        leads_with_accuracy=model.metric is None and not found.class_weighted,
    )


def _inputs_of(model: Any, X: Any) -> Any:
    """The model's own columns, from a frame that has more."""
    names = list(getattr(model, "feature_names_in_", []))
    given = list(getattr(X, "column_names", getattr(X, "columns", [])))
    if not names or not set(names) <= set(given) or given == names:
        return X
    return X.select(names) if is_other_frame(X) else X[names]


def _fitted_metric(model: Any, holdout: Holdout) -> Metric | None:
    """The metric that the model's weights optimise, unless it cannot be taken on these test rows."""
    is_own = model.metric_ in ("cost", "callable")
    spec = model.metric if is_own else model.metric_
    if spec is None or (is_own and holdout.has_new_class):  # a model file keeps no callable
        return None
    if holdout.classes is not None:
        is_undefined = model.metric_ in RANKINGS and not np.ptp(holdout.y_true)
        ranked = model.ensemble_.head.ranked_class(holdout.y_train)
        return None if is_undefined else resolve_metric(spec, len(holdout.classes)).for_class(ranked)
    metric = resolve_regression_metric(spec)
    try:
        check_targets(metric, holdout.y_true)
    except InputError:
        return None
    return metric


def _standard_scores(holdout: Holdout) -> dict[str, float]:
    if holdout.classes is not None:
        names, outputs = ("accuracy", "roc_auc"), holdout.outputs[None]
        return {name: holdout.scored_by(METRICS[name]).scores(outputs).item() for name in names}
    scores = number_scores(holdout.outputs[:, 0], holdout.y_true, holdout.weights)
    return scores if np.ptp(holdout.y_true) else scores | {"r2": math.nan}


def _default_budget(model: Any, n_train: int, rows_per_second: float) -> int:
    budget = _BUDGETS[model.preset] * math.sqrt(n_train)
    if model.time_limit:  # such a fit goes by the clock already
        budget = min(budget, _SHARE_OF_A_TIME_LIMIT * model.time_limit * rows_per_second)
    return max(int(budget), _MIN_BUDGET)


def _scored_for_skill(model: Any, holdout: Holdout) -> Holdout:
    """Classes go by the Brier score, since accuracy would need many times the rows."""
    if holdout.classes is None:
        return holdout
    weights = holdout.class_weights
    if model.weights_.ndim == 2:  # such probabilities are meant to be right under these class weights
        by_class = model.weights_.sum(axis=0) ** (1 / model.temperature_)
        weights = np.append(by_class, by_class.mean()) * (1 if weights is None else weights)
    return holdout.scored_by(METRICS["brier"], weights)
