"""The columns of the user's table that each input of a view is made of."""

import numpy as np

from ensemble_ga.features import derived
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import TEXT_VIEW


def origins(rows: EncodedRows, view: str) -> np.ndarray:
    """(inputs, columns) flags. A ratio, or a pair of categories, has two; one from text has every text."""
    encoder, fields = rows.encoder, rows.encoder.schema.fields
    columns = np.eye(len(fields), dtype=bool)
    is_text = np.array([field.is_text for field in fields])
    of_text = [np.tile(is_text, (count, 1)) for count in (rows.components.shape[1], encoder.text.n_scores)]
    if view == TEXT_VIEW:
        return np.vstack(of_text)

    of_categories = columns[[field.is_categorical for field in fields]]
    of_measured = columns[[field.is_measured for field in fields]]
    sources = derived.sources(encoder.schema, extended=encoder.extended)
    of_numbers = np.vstack([of_measured, of_categories])[sources]
    # A gap passes to all that is made of it, so row c of this probe, which lacks column c, shows its inputs.
    probe = EncodedRows(encoder, np.where(of_numbers.T, np.nan, 1.0), None, None, None)
    of_codes = np.vstack([of_categories, of_numbers[[levels.position for levels in encoder.number_levels]]])
    of_means = [
        np.tile(of_codes[encoding.columns].any(axis=0), (encoding.table.shape[1], 1))
        for encoding in encoder.target_encodings
    ]
    blocks = [np.isnan(block).T for block in probe.numeric_inputs(view)]
    blocks += [of_numbers[encoder.indicated(view)], of_codes[encoder.level_layout(view)[0]]]
    return np.vstack([*blocks, of_text[0], *of_means, of_text[1]])
