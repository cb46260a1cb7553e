"""Dividing rows by their times, without splitting a moment."""

import math

import numpy as np


def split_in_time(
    times: np.ndarray, groups: np.ndarray | None, start: float, end: float, share: float, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows before `start`, and those from then until `end`, with no group on both sides.

    Of the groups that have rows in both periods, the `share` with the least `draws` keep only their later
    rows, and the others only their earlier ones.
    """
    is_before, is_within = times < start, (times >= start) & (times < end)
    if groups is not None:
        in_both = np.intersect1d(groups[is_before], groups[is_within])
        held, kept = np.split(in_both[draws[in_both].argsort()], [math.ceil(share * len(in_both))])
        if np.isin(groups[is_before], held).all():  # training comes first
            held, kept = held[:0], in_both
        is_before, is_within = is_before & ~np.isin(groups, held), is_within & ~np.isin(groups, kept)
    return np.flatnonzero(is_before), np.flatnonzero(is_within)


def period_starts(times: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The distinct times before which about these shares of the rows lie. None is the very first time."""
    moments, counts = np.unique(times, return_counts=True)
    before = counts.cumsum()[:-1] / len(times)
    nearest = [np.abs(before - share).argmin() for share in shares] if len(before) else []
    return np.asarray(moments[1:][np.unique(nearest).astype(int)])


def period_numbers(times: np.ndarray, count: int) -> np.ndarray:
    """Each row's period among up to `count` of about as many rows, from 0. No moment is split."""
    return np.searchsorted(period_starts(times, np.arange(1, count) / count), times, side="right")
