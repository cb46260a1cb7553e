"""The ways of weighing `hybrid`'s members, compared on each report table's mean error over five splits.

python -m experiments.ensemble.tables FOLDER hybrid --use report --splits 5
python -m experiments.ensemble.signed_splits FOLDER

The differences are so small that on one split, chance decides many tables.
"""

import sys
from pathlib import Path

import numpy as np

from experiments._common import publish, stored
from experiments.ensemble.tables_summary import weighting

if __name__ == "__main__":
    runs = stored(Path(sys.argv[1]).resolve().name).query("method == 'hybrid' and use == 'report'")
    runs = runs.assign(kind=np.where(runs["task"] == "regression", "regression", "classification"))
    publish("signed_splits", weighting(runs).query("use == 'report'"))
    publish("signed_splits_runs", runs.filter(regex="^(table|seed|error)"), show=False)
