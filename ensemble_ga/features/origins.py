"""The columns of the user's table that each input of a view is made of."""

import numpy as np

from ensemble_ga.features import derived
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import TEXT_VIEW


def columns_of_numbers(encoder: Encoder) -> np.ndarray:
    """For each of `EncodedRows.numbers`, the position of its column in the table."""
    fields = encoder.schema.fields
    measured = [position for position, field in enumerate(fields) if field.is_measured]
    columns = np.array(measured + _categorical(encoder), dtype=int)
    return np.asarray(columns[derived.sources(encoder.schema, extended=encoder.extended)])


def columns_of_codes(encoder: Encoder) -> np.ndarray:
    """Likewise for each of `EncodedRows.codes`."""
    of_numbers = columns_of_numbers(encoder)
    of_levels = [of_numbers[levels.position] for levels in encoder.number_levels]
    return np.array(_categorical(encoder) + of_levels, dtype=int)


def _categorical(encoder: Encoder) -> list[int]:
    return [position for position, field in enumerate(encoder.schema.fields) if field.is_categorical]


def origins(rows: EncodedRows, view: str) -> np.ndarray:
    """(inputs, columns) flags. A ratio, or a pair of categories, has two; one from text has every text."""
    encoder, fields = rows.encoder, rows.encoder.schema.fields
    columns = np.eye(len(fields), dtype=bool)
    is_text = np.array([field.is_text for field in fields])
    of_text = [np.tile(is_text, (count, 1)) for count in (rows.components.shape[1], encoder.text.n_scores)]
    if view == TEXT_VIEW:
        return np.vstack(of_text)

    of_numbers, of_codes = columns[columns_of_numbers(encoder)], columns[columns_of_codes(encoder)]
    # A gap passes to all that is made of it, so row c of this probe, which lacks column c, shows its inputs.
    probe = EncodedRows(encoder, np.where(of_numbers.T, np.nan, 1.0), None, None, None)
    of_means = [
        np.tile(of_codes[encoding.columns].any(axis=0), (encoding.table.shape[1], 1))
        for encoding in encoder.target_encodings
    ]
    blocks = [np.isnan(block).T for block in probe.numeric_inputs(view)]
    blocks += [of_numbers[encoder.indicated(view)], of_codes[encoder.level_layout(view)[0]]]
    return np.vstack([*blocks, of_text[0], *of_means, of_text[1]])
