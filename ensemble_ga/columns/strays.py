"""Times so far from all the rest that they cannot be true, such as 1900-01-01 for an unknown one."""

import numpy as np

from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.times import TimeAxis

_MAX_SHARE = 0.25  # of the rows; more are a period of their own


def find_strays(axis: TimeAxis, times: np.ndarray) -> np.ndarray:
    """Which rows have one of the few outermost times, across a gap that is longer than all the rest span."""
    moments = np.unique(times)
    few = max(2, len(moments) // 100)
    if len(moments) < 5 * few:
        return np.zeros(len(times), dtype=bool)
    span, gaps = moments[-1 - few] - moments[few], np.diff(moments)
    first = 1 + np.flatnonzero(gaps[:few] > span).max(initial=-1)
    last = len(gaps) - few + np.flatnonzero(gaps[-few:] > span).min(initial=few)
    is_stray = (times < moments[first]) | (times > moments[last])
    is_stray &= is_stray.mean() < _MAX_SHARE
    if is_stray.any():
        shown = listing(list(map(axis.show, np.unique(times[is_stray]))))
        warn(
            f"Left out {counted(is_stray.sum(), 'row')} whose {quote(axis.name)} lies far outside "
            f"{axis.show_period(times[~is_stray])}: {shown}."
        )
    return is_stray
