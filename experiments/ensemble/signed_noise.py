"""How much of the folds' noise signed weights should allow for, on the develop tables of regression.

python -m experiments.ensemble.signed_noise FOLDER
"""

import sys
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from ensemble_ga.cost import choices
from ensemble_ga.ensemble.weigh import weigh
from experiments._common import cell, publish
from experiments.ensemble import _protocol, tables


def weigh_with_less_noise(*arguments, share, noise, **options):
    return weigh(*arguments, noise=share**0.5 * noise, **options)


def errors(folder, name):
    split = _protocol.split(folder, name, "regression", 0)
    model = tables.preset(split, 0, name="hybrid")[1]
    found = {"gem": split.error(split.predictions(model.reweight(method="gem")))}
    for share in (0, 0.25, 0.5, 1):
        with patch.object(choices, "weigh", partial(weigh_with_less_noise, share=share)):
            found[str(share)] = split.error(split.predictions(model.reweight(signed=True)))
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    names = _protocol.manifest(folder).query("use == 'develop' and task == 'regression'")["name"]
    found = pd.DataFrame(cell("signed_noise", name, partial(errors, folder, name)) for name in names)
    rows = [{"share": each, **_protocol.compared(found[each], found["gem"])} for each in found.columns[1:]]
    publish("signed_noise", pd.DataFrame(rows))
