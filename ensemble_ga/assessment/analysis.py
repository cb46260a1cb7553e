"""`assess`, and how much work it may do."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.assessment.baseline import with_key
from ensemble_ga.assessment.classes import class_of_interest, class_scores, threshold_scores
from ensemble_ga.assessment.dependence import partial_dependence
from ensemble_ga.assessment.estimates import estimate
from ensemble_ga.assessment.holdout import Holdout, Series
from ensemble_ga.assessment.importance import column_importance
from ensemble_ga.assessment.periods import period_scores, with_periods_as_units
from ensemble_ga.assessment.remarks import score_remarks, table_remarks, undefined_metric_remark
from ensemble_ga.assessment.result import Assessment, MemberScore
from ensemble_ga.assessment.scores import number_scores
from ensemble_ga.assessment.skill import SkillScore
from ensemble_ga.assessment.swapping import ColumnSwapper
from ensemble_ga.task.inputs import check_aligned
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
    y_train: Any,
    X_train: Any = None,
    groups: Any = None,
    n_curves: int = 4,
    budget: int | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Assessment:
    """Say how good a fitted ensemble is on rows that it has not seen, and which columns it relies on.

    Parameters
    ----------
    model : GAWeightedEnsemble or GAWeightedRegressor
    X_test, y_test
        Rows that played no part in the fit.
    y_train : array-like
        The training targets, from which the baseline is learnt.
    X_train : optional
        With it, the remarks cover columns that leak the target, test rows that repeat training rows, and
        dates by which a shuffled test flatters. A model with `time_column` needs it for a fair baseline.
    groups : array-like of shape (test rows,), optional
        The intervals then treat groups, and not rows, as independent. With `time_column` they do so for
        periods, unless the groups differ more.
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
    if not hasattr(model, "predict_members"):
        raise InputError(f"assess takes a fitted GAWeightedEnsemble or GAWeightedRegressor; got {model!r}.")
    check_count("n_curves", n_curves, 0)
    check_aligned(X_test, y_test=y_test, groups=groups)
    check_aligned(X_train, y_train=y_train)
    if budget is not None:
        check_count("budget", budget)
    started = time.perf_counter()
    member_outputs = model.predict_members(X_test)
    rows_per_second = member_outputs.shape[1] / max(time.perf_counter() - started, 1e-6)
    holdout = Holdout.of(model, member_outputs, y_test, y_train, groups)
    budget = budget or _default_budget(model, len(holdout.y_train), rows_per_second)
    has_classes, rng = holdout.classes is not None, np.random.default_rng(random_state)
    swapper = ColumnSwapper(model, X_test, rng)
    holdout = replace(holdout, large_error=swapper.large_error(holdout))

    remarks, n_groups = [], None if groups is None else holdout.n_groups
    if X_train is not None:
        kind = {"has_classes": has_classes, "in_time_order": model.time_axis_ is not None}
        remarks = table_remarks(X_train, y_train, X_test, **kind)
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

    scores = holdout.scores(holdout.member_outputs)
    weights = model.weights_.reshape(len(scores), -1).sum(axis=1).tolist()
    titles = model.ensemble_.members.titles
    skill = SkillScore(_scored_for_skill(model, holdout))
    importance = column_importance(swapper, holdout, skill, budget, rng)
    top = [column for column, lost in importance.items() if lost.is_visible and swapper.has_curve(column)]
    return Assessment(
        n_rows=len(holdout.rows),
        n_groups=n_groups,
        n_columns=len(swapper.names),
        metric=found,
        accuracy=accuracy,
        scores=_standard_scores(holdout),
        classes=classes,
        class_of_interest=class_of_interest(holdout),
        thresholds=threshold_scores(holdout),
        skill=skill.value,
        importance=list(importance.values()),
        dependence=partial_dependence(swapper, holdout, top[:n_curves], int(_SHARE_FOR_CURVES * budget)),
        members=list(map(MemberScore, model.member_names_, titles, scores.tolist(), weights)),
        periods=period_scores(holdout),
        words=model.top_words_,
        remarks=remarks,
        member_outputs=member_outputs,
        leads_with_accuracy=model.metric is None and not found.class_weighted,
    )


def _fitted_metric(model: Any, holdout: Holdout) -> Metric | None:
    """The metric that the model's weights optimise, unless it cannot be taken on these test rows."""
    is_own = model.metric_ in ("cost", "callable")
    spec = model.metric if is_own else model.metric_
    if spec is None or (is_own and holdout.has_new_class):  # a model file keeps no callable
        return None
    if holdout.classes is not None:
        is_undefined = model.metric_ == "roc_auc" and not np.ptp(holdout.y_true)
        return None if is_undefined else resolve_metric(spec, len(holdout.classes))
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
    scores = number_scores(holdout.outputs[:, 0], holdout.y_true)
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
