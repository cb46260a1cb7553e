"""Which levels of each category some rows have often enough to be learnt from, and stored."""

from dataclasses import replace

import numpy as np

from ensemble_ga.columns.levels import UNKNOWN
from ensemble_ga.columns.schema import Field, Schema
from ensemble_ga.utils.privacy import MIN_ROWS


def common_levels(
    schema: Schema, codes: np.ndarray, rows: np.ndarray, *, extended: bool
) -> tuple[Schema, np.ndarray]:
    """The schema with only the levels that enough of `rows` have, the commonest first; and all rows' codes.

    Nothing in the result depends on the other rows. A missing value, or a declared level, gives nothing away.
    """
    columns, fields = iter(codes.T), []
    renumbered = [np.empty((len(codes), 0), dtype=np.int32)]
    for field in schema.fields:
        if field.is_categorical:
            field, column = _with_common_levels(field, next(columns), rows, extended)
            renumbered.append(column)
        fields.append(field)
    return replace(schema, fields=tuple(fields)), np.column_stack(renumbered)


def level_sizes(codes: np.ndarray, n_levels: int) -> np.ndarray:
    return np.bincount(codes + 1, minlength=n_levels + 1)[1:]


def _with_common_levels(
    field: Field, codes: np.ndarray, rows: np.ndarray, extended: bool
) -> tuple[Field, np.ndarray]:
    counts = dict(zip(field.levels, level_sizes(codes[rows], len(field.levels)).tolist(), strict=True))
    least, declared = (MIN_ROWS, set(field.order)) if extended else (2, set())
    kept = [
        name for name, count in counts.items() if count >= (1 if name is None else least) or name in declared
    ]
    kept.sort(key=lambda name: (-counts[name], name is None, name or ""))
    position = {name: index for index, name in enumerate(kept)}
    lost = sum(count for name, count in counts.items() if name not in position)
    rare_share = field.rare_share + lost / (len(rows) - counts.get(None, 0) + 1)
    # A text column has codes only while it has a level.
    levels = tuple(kept) if kept or not field.is_text else (None,)
    table = np.array([*(position.get(name, UNKNOWN) for name in field.levels), UNKNOWN], dtype=np.int32)
    return replace(field, levels=levels, rare_share=rare_share), table[codes]
