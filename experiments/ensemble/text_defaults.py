"""How the defaults for text were chosen: hybrid on the develop tables, with one thing changed at a time.

python -m experiments.ensemble.text_defaults FOLDER [VARIANT ...]

A quicker hybrid of four networks stands in for the whole.
"""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

from ensemble_ga.text import learning, ngrams, tfidf, tuning
from experiments._common import cell, publish, stored
from experiments.ensemble import _protocol
from experiments.ensemble.tables import preset

VARIANTS = {
    "default": {},
    "1 component": {(learning, "N_COMPONENTS"): 1},
    "40 components": {(learning, "N_COMPONENTS"): 40},
    "small components": {(learning, "COMPONENT_SPREAD"): 0.3},
    "no lengths": {(learning, "_USUAL_LENGTHS"): (0.5, 0.5)},
    "one penalty": {(tuning, "PENALTIES"): (3.0,)},
    "3 characters": {(ngrams, "LONGEST_CHARACTER_NGRAM"): 3},
    "unknown ignored": {(tfidf, "UNKNOWN_SHARE"): 0},
}


def measure(folder, table, variant):
    split = _protocol.split(folder, table.name, table.task, 0)
    with ExitStack() as stack:
        for where, value in VARIANTS[variant].items():
            stack.enter_context(patch.object(*where, value))
        error = split.error(preset(split, 0, name="hybrid", n_networks=4)[0])
    return {"variant": variant, "table": table.name, "error": error}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=VARIANTS)
    options = parser.parse_args()
    for variant in options.variants:
        for table in _protocol.manifest(options.folder).query("use == 'develop'").itertuples():
            cell("text_defaults", f"{variant}-{table.name}", partial(measure, options.folder, table, variant))
    errors = stored("text_defaults").pivot(index="table", columns="variant", values="error")
    changes = errors.apply(_protocol.compared, theirs=errors["default"], result_type="expand")
    publish("text_defaults", changes.T.drop("default").reset_index())
