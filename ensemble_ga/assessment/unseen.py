"""The extreme rows or groups that a test set may happen to lack, and how far each would move its scores."""

import math
from collections.abc import Iterator

import numpy as np

from ensemble_ga.assessment.holdout import NOT_MEANS, Holdout
from ensemble_ga.assessment.intervals import Spread, effective_count, tail_index
from ensemble_ga.assessment.paired_scores import PairedScores

_LARGE_ERRORS = 2  # to allow for, since the training rows only estimate how large they are
_SHARE_OF_A_GROUP = 0.75  # that an extra unit holds
_RULE_OF_THREE = 1.2  # so that no mistakes in n rows give a limit of 3 / n, and not 2.5 / n
_MOST_CLASSES = 10  # to try extra rows of


def unseen_errors(pair: PairedScores) -> Iterator[np.ndarray]:
    """The changes by units beyond the worst that the test rows have, and by large training errors."""
    holdout = pair.holdout
    if pair.is_mean:
        by_row, weights = pair.by_row[:, :2], pair.by_unit[:, 2:]
    else:  # a callable is taken to dislike what squared error does
        by_row = holdout.row_losses(holdout.outputs, holdout.y_true)[:, None]
        weights = np.bincount(holdout.groups)[:, None]
    totals = np.column_stack([np.bincount(holdout.groups, losses) for losses in by_row.T])
    totals[:, 1:] = totals[:, :1] - totals[:, 1:]
    centred = totals - weights * totals.sum(axis=0) / len(by_row)
    worst, factors = centred.argmax(axis=0), np.array([_tail_factor(losses) for losses in totals.T])
    if pair.is_mean:
        sizes = weights[worst, 0] / len(by_row)  # copies add weight too, which more of them make up for
        yield from pair.with_copies(worst, factors / np.maximum(1 - (factors - 1) * sizes, 0.2))
    else:
        rows = holdout.groups == worst[0]
        yield pair.with_rows(holdout.outputs[rows], holdout.y_true[rows], math.ceil(factors[0]))
    # Kish's design effect: how many rows of a group tend to go wrong together.
    by_rows = Spread.of(by_row[:, 0] - by_row[:, 0].mean()).standard_error
    together = (Spread.of(centred[:, 0]).standard_error / (by_rows or math.inf)) ** 2
    training = holdout.row_losses(holdout.y_train.mean(keepdims=True), holdout.y_train)
    rare_error = _error_on_a_rare_target(holdout)
    for error, count in (holdout.large_error, _LARGE_ERRORS), (rare_error, _tail_factor(training)):
        if error:
            predicted, target = np.array(error)[:, None]
            yield pair.with_rows(predicted[None], target, round(count * max(together, 1)))


def _tail_factor(losses: np.ndarray) -> float:
    """How many times the largest loss an unseen one may be. Simulation chose the numbers."""
    return float(np.clip(5 * tail_index(losses), 1, 6))


def _error_on_a_rare_target(holdout: Holdout) -> tuple[float, float]:
    """A prediction and a rarely high training target, of which it explains as much as of the test rows'."""
    mean, target = holdout.y_train.mean(), float(np.quantile(holdout.y_train, holdout.rare_quantile))
    error = Spread.of(holdout.y_true - holdout.outputs[:, 0]).standard_error
    spread = Spread.of(holdout.y_true - mean).standard_error
    return target - (target - mean) * min(error / (spread or math.inf), 1), target


def unseen_classes(pair: PairedScores) -> Iterator[np.ndarray]:
    """The changes by one more unit, predicted right or wrong, of each class whose rows count most."""
    holdout, metric = pair.holdout, pair.holdout.metric
    size, y_true = holdout.outputs.shape[1], holdout.y_true
    counts, certain = np.bincount(y_true, minlength=size)[:size], np.eye(size)
    weights = holdout.row_weights(np.arange(size))
    if metric.name == "cost":
        weights = weights * np.ptp(holdout.costs, axis=1)

    def wrong_output(label: int) -> np.ndarray:
        if metric.name == "cost":
            return np.asarray(certain[holdout.costs[label].argmax()])
        if metric.name == "log_loss":  # a certain mistake would cost without limit, so take a confident one
            others = holdout.outputs[(y_true != label) | (counts[label] == len(y_true))]
            return np.asarray(others[np.argsort(others[:, label])[len(others) // 2]])
        other = certain[np.where(np.arange(size) == label, -1, counts).argmax()]
        # A callable may be a log loss too.
        return np.asarray(0.98 * other + 0.02 / size if metric.name == "callable" else other)

    for label in np.argsort((counts + 1) / (weights + 1e-300), kind="stable")[:_MOST_CLASSES]:
        # Groups that all look alike do not rule out one in which most rows go wrong together.
        units = holdout.groups[y_true == label] if counts[label] else holdout.groups
        copies, y = math.ceil(_SHARE_OF_A_GROUP * len(units) / effective_count(units)), np.array([label])
        right = certain[holdout.costs[label].argmin() if metric.name == "cost" else label]
        yield _RULE_OF_THREE * pair.with_rows(right[None], y, copies)
        yield _RULE_OF_THREE * pair.with_rows(wrong_output(label)[None], y, copies)
    if len(absent := np.flatnonzero(counts == 0)) > 1 and metric.name in NOT_MEANS:
        yield _RULE_OF_THREE * pair.with_rows(certain[absent], absent)
        yield _RULE_OF_THREE * pair.with_rows(
            np.array([wrong_output(label) for label in absent.tolist()]), absent
        )
