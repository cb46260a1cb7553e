"""How the defaults for time order were chosen: hybrid at the earlier cuts, with one thing changed at a time.

python -m experiments.ensemble.timed_defaults FOLDER [VARIANT ...]

Errors are set against the runs of timed.py that are called hybrid_0.2.0.
"""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from ensemble_ga.estimator import folds, intervals, presets, timed_members
from ensemble_ga.features import derived
from ensemble_ga.utils.periods import period_numbers
from experiments._common import cell, publish
from experiments.ensemble import _protocol, timed
from experiments.ensemble.timed_summary import RELEASED, all_runs


def blocked_folds(count, task, rng):
    """Twenty periods, dealt to five folds."""
    fold = period_numbers(task.times, 20) % 5
    return [(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in range(5)]


def only(treatment):
    return lambda make, _, task: timed_members.TimedTrainer(make, treatment, task)


VARIANTS = {
    "default": {},
    "blocked folds": {(folds, "_forward_folds"): blocked_folds, (folds, "_REFITS_IN_TIME"): 0},
    "each recipe once": {(presets.Preset, "in_time_order"): lambda preset: preset},
    "latest level only": {(presets, "TimedTrainer"): only(timed_members.LATEST)},
    "whole cycles only": {(derived, "_MIN_SHARE_OF_A_CYCLE"): 0.97},
    "three refits": {(folds, "_REFITS_IN_TIME"): 3},
    "no widening": {(intervals, "VARIANCE_GROWTH"): 0},
    "twice the widening": {(intervals, "VARIANCE_GROWTH"): 6},
}


def measure(folder, table, variant, cut):
    with ExitStack() as stack:
        for where, value in VARIANTS[variant].items():
            stack.enter_context(patch.object(*where, value))
        return timed.measure(folder, table, "hybrid_time", variant, cut)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=VARIANTS)
    options = parser.parse_args()
    released, rows = all_runs(options.folder).set_index(["method", "table", "cut"]).loc[RELEASED], []
    for variant in options.variants:
        runs = pd.DataFrame(
            cell(
                "timed_defaults",
                f"{variant}-{each.name}-{cut}",
                partial(measure, options.folder, each, variant, cut),
            )
            for cut in (60, 70)
            for each in _protocol.manifest(options.folder).itertuples()
        ).set_index(["table", "cut"])
        rows.append(
            {"variant": variant, **_protocol.compared(runs["error"], released["error"])}
            | {"time_ratio": runs["seconds"].sum() / released.loc[runs.index, "seconds"].sum()}
            | {"coverage": runs["coverage"].mean()}
            | {"winkler_change": _protocol.compared(runs["winkler"], released["winkler"])["error_change"]}
        )
    publish("timed_defaults", pd.DataFrame(rows))
