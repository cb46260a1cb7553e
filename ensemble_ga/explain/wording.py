"""A row's value of a column, in a few plain words."""

from datetime import datetime, time
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga.utils.text import safe

_LONGEST_TEXT = 40
_DIGITS = 4


def column_name(label: Any) -> str:
    """The columns of an array are x0, x1 and so on, as in scikit-learn."""
    return f"x{label}" if isinstance(label, Integral) else safe(label)


def cell_in_words(label: Any, value: Any) -> str:
    """Such as 'debt ratio 0.62'."""
    return f"{column_name(label)} {value_in_words(value)}"


def value_in_words(value: Any) -> str:
    if (pd.api.types.is_scalar(value) and pd.isna(value)) or (isinstance(value, str) and not value.strip()):
        return "(missing)"
    if isinstance(value, float | np.floating):
        if 1e-6 <= abs(float(value)) < 1e15 or value == 0:  # no digit before the point is rounded away
            digits = max(_DIGITS, len(f"{abs(value):.0f}"))
            return np.format_float_positional(value + 0, digits, fractional=False, trim="-")
        return f"{value:.{_DIGITS}g}"
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%d" if value.time() == time() else "%Y-%m-%d %H:%M")
    words = str(value).split()
    text = " ".join(words)
    if len(text) > _LONGEST_TEXT:
        return f'"{safe(text[: _LONGEST_TEXT - 3].rstrip())}..."'
    return f'"{safe(text)}"' if isinstance(value, str) and len(words) > 2 else safe(text)
