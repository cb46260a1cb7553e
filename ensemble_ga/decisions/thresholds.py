"""The threshold at which new rows should meet a rule."""

import math

import numpy as np
from scipy import special

from ensemble_ga.columns.messages import warn
from ensemble_ga.decisions.curve import MAX_LOG_ODDS, TIE_WIDTH, Counts, Curve
from ensemble_ga.decisions.reliability import Reliability
from ensemble_ga.decisions.rules import Rule
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.privacy import MIN_ROWS

_FEWEST_FLAGGED = 10  # held-out rows, on which a precision must rest
_PRECISION_DECIMALS = 3
_NOTABLE_MISS = 0.1  # of the target, or of its distance from 1


def find_threshold(rule: Rule, curve: Curve | None, positive: int) -> float:
    """On the probability of the class at the position `positive`."""
    if rule.kind == "probability":
        assert rule.target
        return rule.target
    if curve is None:
        raise InputError(
            f"The threshold {rule} needs the scores of at least {MIN_ROWS} held-out rows of each class. This "
            "model had fewer, or is from a release that kept none. Fit it again, or give a probability."
        )
    log_odds = _SOLVERS[rule.kind](rule, curve if positive else curve.mirrored())
    if log_odds > MAX_LOG_ODDS:
        return math.nextafter(1, 2)  # not even a probability of 1 is flagged
    return float(special.expit(log_odds)) if log_odds > -MAX_LOG_ODDS else 0.0


def _by_recall(rule: Rule, curve: Curve) -> float:
    counts = curve.counts()
    return _where_reached(rule, curve, counts.log_odds, counts.hits / counts.hits[0], takes_tie=True)


def _by_share(rule: Rule, curve: Curve) -> float:
    counts = curve.counts()
    flagged = counts.hits + counts.false_alarms
    return _where_reached(rule, curve, counts.log_odds, flagged / flagged[0], takes_tie=False)


def _where_reached(
    rule: Rule, curve: Curve, log_odds: np.ndarray, falling: np.ndarray, *, takes_tie: bool
) -> float:
    """Tied rows are flagged all or none: all to reach a recall, and none to keep within a share."""
    assert rule.target
    cut = _crossing(log_odds, falling, rule.target)
    is_on_top = np.interp(cut + 2 * TIE_WIDTH, log_odds, falling) < 1e-9  # then none would be no use
    cut = _clear_of_ties(cut, curve, takes_tie=takes_tie or is_on_top)
    reached = float(np.interp(cut, log_odds, falling))
    if abs(reached - rule.target) > max(_NOTABLE_MISS * min(rule.target, 1 - rule.target), 1e-3):
        warn(f"Many rows have the same probability, so the threshold {rule} gives {reached:.3g} instead.")
    return cut


def _by_precision(rule: Rule, curve: Curve) -> float:
    """The lowest threshold that reaches it, which finds the most rows."""
    assert rule.target
    counts = _expected_counts(curve, Reliability.of(curve))
    flagged = counts.hits + counts.false_alarms
    precision = counts.hits / flagged.clip(min=1e-300)
    best = precision[flagged >= min(_FEWEST_FLAGGED, counts.hits[0])].max()
    if rule.target > (shown := round(best, _PRECISION_DECIMALS)) and rule.target > best:
        raise InputError(
            f"A precision of {rule.target:g} cannot be reached on the held-out rows. The best is {shown:g}: "
            f"ask for precision:{shown:g} or less."
        )
    if precision[0] >= rule.target:
        return -math.inf
    cut = _crossing(counts.log_odds, -np.maximum.accumulate(precision), -min(rule.target, best) + 1e-12)
    is_on_top = np.interp(cut + 2 * TIE_WIDTH, counts.log_odds, flagged) < 1e-6
    return _clear_of_ties(cut, curve, takes_tie=is_on_top)


def _by_cost(rule: Rule, curve: Curve) -> float:
    """A row is worth flagging if it is more likely than this to be positive (Elkan, 2001)."""
    assert rule.miss and rule.alarm
    return Reliability.of(curve).score_at(1 / (1 + rule.miss / rule.alarm))


def _by_f1(rule: Rule, curve: Curve) -> float:
    """A row is worth flagging if its chance is over half the best F1 (Lipton and others, 2014)."""
    reliability = Reliability.of(curve)
    counts = _expected_counts(curve, reliability)
    f1 = 2 * counts.hits / (counts.hits + counts.false_alarms + counts.hits[0])
    return reliability.score_at(f1.max() / 2)


def _expected_counts(curve: Curve, reliability: Reliability) -> Counts:
    counts = curve.counts()
    log_odds, flagged = counts.log_odds, counts.hits + counts.false_alarms
    between = -np.diff(flagged) * reliability.chance((log_odds[:-1] + log_odds[1:]) / 2)
    hits = np.r_[np.cumsum(between[::-1])[::-1], 0]
    return Counts(log_odds, hits, flagged - hits)


def _crossing(log_odds: np.ndarray, falling: np.ndarray, level: float) -> float:
    """The highest score at which a falling curve is still at this level."""
    last = int(np.clip(np.count_nonzero(falling >= level) - 1, 0, len(falling) - 2))
    return float(np.interp(level, falling[[last + 1, last]], log_odds[[last + 1, last]]))


def _clear_of_ties(cut: float, curve: Curve, *, takes_tie: bool) -> float:
    """A cut at a tie moves halfway to the next score, so that rounding decides nothing."""
    if not len(tie := curve.ties[np.abs(curve.ties - cut) <= 2 * TIE_WIDTH]):
        return cut
    direction = -1 if takes_tie else 1
    distances = direction * (np.r_[curve.negatives.log_odds, curve.positives.log_odds] - tie[0])
    if not len(distances := distances[distances > 0]):
        return direction * math.inf
    # Halfway in probability, since 0 and 1 are far away in log odds.
    return float(special.logit(special.expit(tie[0] + np.array([0, direction * distances.min()])).mean()))


_SOLVERS = {
    "recall": _by_recall,
    "share": _by_share,
    "precision": _by_precision,
    "cost": _by_cost,
    "f1": _by_f1,
}
