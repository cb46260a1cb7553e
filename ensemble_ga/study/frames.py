"""A study's tables as strict JSON."""

from typing import Any

import numpy as np
import pandas as pd


def json_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """An object for each row, with None for what JSON cannot hold."""
    is_held = frame.notna() & ~frame.isin([np.inf, -np.inf])
    return frame.astype(object).where(is_held, None).to_dict("records")
