"""The unit of a numeric target, in words, since its predictions are bare numbers."""

import json
import re

import numpy as np
import pandas as pd

from ensemble_ga.columns.amounts import CURRENCY_WORDS, split_amount, unit_key
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.columns.spelling import CLOCK, DAY_OF_YEAR, SECONDS, STOPWATCH, Spelling

_ATTRIBUTE = "ensemble_ga.target_unit"
_MEASURE_NAMES = {CLOCK: "seconds", STOPWATCH: "seconds", SECONDS: "seconds", DAY_OF_YEAR: "days of the year"}
_MARK_NAMES = {"'": "feet", '"': "inches"}


class TargetUnitWarning(TableWarning):
    """The target had a unit, which its predictions will not show."""


def unit_name(column: Column, spelling: Spelling) -> str | None:
    """What the numbers of a converted column are in, as in "predictions are in ..."."""
    if spelling.measure in _MEASURE_NAMES:
        return _MEASURE_NAMES[spelling.measure]
    if spelling.percent:
        return "fractions (12% is 0.12)"
    currency, unit = "".join(spelling.currencies), _as_written(column, spelling.unit)
    if re.match(CURRENCY_WORDS, unit):
        return unit
    return (currency + unit if unit.startswith("/") else f"{currency} {unit}".strip()) or None


def _as_written(column: Column, key: str) -> str:
    """A unit's key is in lower case and in the singular, which is no way to show `kWh` or `months`."""
    if not key:
        return ""
    amounts = filter(None, map(split_amount, column.sample))
    units = [unit for amount in amounts for _, unit in amount.terms if unit_key(unit) == key]
    return _MARK_NAMES.get(key) or max(units, key=len, default=key)


def attach_unit(frame: pd.DataFrame, target: str, unit: str) -> None:
    """Record the unit in `attrs`, which pandas hands on to the target's Series and to its subsets."""
    low, high = np.quantile(frame[target], [0.1, 0.9]).tolist()
    frame.attrs[_ATTRIBUTE] = json.dumps([target, unit, low, high])


def attached_unit(y: pd.Series) -> str | None:
    """The recorded unit, unless the values have moved since: `attrs` also survive `y / 60` and `log(y)`."""
    if _ATTRIBUTE not in y.attrs:
        return None
    target, unit, low, high = json.loads(y.attrs[_ATTRIBUTE])
    return str(unit) if y.name == target and low <= y.median() <= high else None
