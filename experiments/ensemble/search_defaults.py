"""How the guard of `best` and the pull on signed weights were chosen, on the develop tables.

    python -m experiments.ensemble.search_defaults FOLDER [TABLE ...]

One search a table is recorded with all its candidates, and then judged again under each rule.
"""

import sys
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd

from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.task.task import Task
from ensemble_ga.training.search import fitness, loop
from ensemble_ga.weighting import mixing, signed
from experiments._common import RUNS_FOLDER, publish
from experiments.ensemble import _protocol, tables

CANDIDATES = 50
VARIANTS = {
    "default": {},
    "no candidates": {(loop, "MIN_GAIN"): np.inf},
    "all candidates": {(loop, "is_real_gain"): lambda *_: True},
    "no least likelihood": {(loop, "MIN_LOG_LIKELIHOOD"): 0},
    "0.7 standard errors": {(loop, "least_significance"): lambda _: 0.7},
    "2 standard errors": {(loop, "least_significance"): lambda _: 2},
    "a third of the pull": {(signed, "PULL"): signed.PULL / 3},
    "three times the pull": {(signed, "PULL"): signed.PULL * 3},
    "hybrid's shrinkage": {(fitness, "_SHRINKAGE"): 3},
    "a floor of 0.001": {(mixing, "PROBABILITY_FLOOR"): 1e-3},
}


def recorded(folder, table):
    """The task, and every member's outputs out of fold and on test. The first `n` are hybrid's."""
    if not (path := RUNS_FOLDER / f"search_defaults-{table.name}.joblib").exists():
        split = _protocol.split(folder, table.name, table.task, 0)
        with patch.object(loop.Search, "_judge", autospec=True, side_effect=loop.Search._judge) as judge:
            model = tables.preset(split, 0, name="best", max_candidates=CANDIDATES)[1]
        search, outcomes = judge.call_args.args[0], [each.args[3] for each in judge.call_args_list]
        trained = search.members[: search._n_first] + [
            each for each in outcomes if isinstance(each, TrainedMember)
        ]
        batches = list(model.ensemble_.batches(split.X_test))
        found = {
            "task": search._task.extended_to(Task),
            "split": split,
            "n": search._n_first,
            "out_of_fold": np.array([each.outputs for each in trained]),
            "test": np.array(
                [np.concatenate([each.member.predict(rows) for rows in batches]) for each in trained]
            ),
            "hybrid_error": split.error(tables.preset(split, 0, name="hybrid")[0]),
        }
        joblib.dump(found, path)
    return joblib.load(path)


def judged(task, split, n, out_of_fold, test, hybrid_error):
    kept, before = list(range(n)), fitness.Combination.of(task, list(out_of_fold[:n]))
    for index in range(n, len(out_of_fold)):
        if loop.is_real_gain(after := before.with_member(out_of_fold[index]), before, index - n):
            kept, before = [*kept, index], after
    predicted = task.in_true_units(before.combine(test[kept]))
    error = split.error(predicted[:, 0] if task.classes is None else predicted)
    return {"error": error, "hybrid_error": hybrid_error, "kept": len(kept) - n}


if __name__ == "__main__":
    folder, rows = Path(sys.argv[1]), []
    develop = _protocol.manifest(folder).query("use == 'develop'")
    searches = [
        recorded(folder, each) for each in develop.itertuples() if each.name in (sys.argv[2:] or [each.name])
    ]
    for name, changes in VARIANTS.items():
        with ExitStack() as stack:
            for where, value in changes.items():
                stack.enter_context(patch.object(*where, value))
            found = pd.DataFrame(judged(**each) for each in searches)
        rows.append(
            {
                "variant": name,
                **_protocol.compared(found["error"], found["hybrid_error"]),
                "kept": found["kept"].mean(),
            }
        )
    publish("search_defaults", pd.DataFrame(rows), keep=not sys.argv[2:])
