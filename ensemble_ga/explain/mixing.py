"""Rows that take some columns from one row and the rest from another, in the form that the members take."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.schema import TypedRows
from ensemble_ga.explain.background import histogram_rows
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.origins import columns_of_codes, columns_of_numbers
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.typical import as_frame
from ensemble_ga.members.own import Passthrough
from ensemble_ga.task.inputs import dense, is_other_frame
from ensemble_ga.utils.errors import InputError

_CELLS_AT_ONCE = 1_000_000


class Mixer(ABC):
    """Holds the background's rows, followed by some of the rows to explain."""

    n_background: int
    batch_size: int
    keys: np.ndarray  # (rows, columns), equal where the values are

    @abstractmethod
    def hold(self, rows: np.ndarray) -> None:
        """These rows of the table, in place of any others."""

    @abstractmethod
    def mixed(self, sources: np.ndarray) -> Any:
        """`sources` has, for each new row and each column, the held row whose value it takes."""


class EncodedMixer(Mixer):
    """Each row is encoded once. Only the inputs that join two columns are made again for each mixture."""

    def __init__(self, encoder: Encoder, table: Any, background: Any) -> None:
        self._encoder, self._table = encoder, self._read(encoder, table)
        self._background = histogram_rows(encoder) if background is None else self._read(encoder, background)
        self._of_numbers, self._of_codes = columns_of_numbers(encoder), columns_of_codes(encoder)
        self._of_texts = np.flatnonzero([field.is_text for field in encoder.schema.fields])
        self.n_background, self.batch_size = len(self._background), next(encoder.chunks(1)).stop

    @staticmethod
    def _read(encoder: Encoder, table: Any) -> TypedRows:
        typed = encoder.schema.read(dense(in_training_order(table, encoder.schema.labels)))
        return TypedRows(encoder.numbers(typed), typed.codes, typed.texts)

    def hold(self, rows: np.ndarray) -> None:
        encoder, background, table = self._encoder, self._background, self._table[rows]
        numbers = np.vstack([background.numbers, table.numbers])
        codes = encoder.codes(np.vstack([background.codes, table.codes]), numbers)
        texts = np.vstack([background.texts, table.texts])
        self._rows = EncodedRows(encoder, numbers, codes, None, None)

        # What the texts give is a sum over their columns, so each column's part can be found alone.
        self._without_text = self._text_inputs(np.full((1, texts.shape[1]), "", dtype=object))
        alone = (np.where(is_kept, texts, "") for is_kept in np.eye(texts.shape[1], dtype=bool))
        self._text_parts = [self._text_inputs(one_column) - self._without_text for one_column in alone]

        self.keys = np.zeros((len(numbers), len(encoder.schema.fields)), dtype=np.int32)
        columns = np.r_[self._of_numbers, self._of_codes, self._of_texts]
        for column, values in zip(columns, [*numbers.T, *codes.T, *texts.T], strict=True):
            pairs = self.keys[:, column] * (len(values) + 1) + pd.factorize(values)[0] + 1
            self.keys[:, column] = pd.factorize(pairs)[0]

    def _text_inputs(self, texts: np.ndarray) -> np.ndarray:
        scores, components = self._encoder.text.transform(texts)
        return np.hstack([np.empty((len(texts), 0)), *scores, *components])

    def mixed(self, sources: np.ndarray) -> EncodedRows:
        encoder, held = self._encoder, self._rows

        def gathered(block: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return np.take_along_axis(block, sources[:, columns], axis=0)

        numbers, codes = gathered(held.numbers, self._of_numbers), gathered(held.codes, self._of_codes)
        quantiles = gathered(held.quantiles, self._of_numbers[encoder.varying]) if encoder.quantiles else None
        of_text = np.repeat(self._without_text, len(sources), axis=0)
        for column, part in zip(self._of_texts, self._text_parts, strict=True):
            of_text += part[sources[:, column]]
        scores, components = np.hsplit(of_text.astype(np.float32), [encoder.text.n_scores])
        means = [encoding.transform(codes) for encoding in encoder.target_encodings]
        return EncodedRows(encoder, numbers, codes, components, np.hstack([*means, scores]), quantiles)


class TableMixer(Mixer):
    """The user's own members get the kind of table that `explain` was given."""

    def __init__(self, passthrough: Passthrough, table: Any, background: Any) -> None:
        background = passthrough.typical_rows if background is None else background
        if background is None:
            raise InputError(
                "This model of your own estimators knows nothing of its columns' usual values. "
                "Give explain some training rows as background=."
            )
        self._given = table
        self._table = in_training_order(as_frame(table), passthrough.column_names)
        self._background = in_training_order(as_frame(background), passthrough.column_names)
        self.n_background, self.batch_size = len(self._background), _CELLS_AT_ONCE // table.shape[1] + 1

    def hold(self, rows: np.ndarray) -> None:
        pairs = zip(self._background.items(), self._table.iloc[rows].items(), strict=True)
        self._columns = [_joined(usual, own) for (_, usual), (_, own) in pairs]
        self.keys = np.column_stack([_keys(column) for column in self._columns])

    def mixed(self, sources: np.ndarray) -> Any:
        given, pairs = self._given, zip(self._columns, sources.T, strict=True)
        frame = pd.concat([column.take(rows).reset_index(drop=True) for column, rows in pairs], axis=1)
        frame.columns, frame.attrs = self._table.columns, self._table.attrs
        if is_other_frame(given):
            return getattr(type(given), "from_pandas", type(given))(frame)
        if isinstance(given, pd.DataFrame):
            return frame
        return type(given)(frame.to_numpy()) if sparse.issparse(given) else frame.to_numpy()


def _joined(usual: pd.Series, own: pd.Series) -> pd.Series:
    joined = pd.concat([usual, own], ignore_index=True)
    is_category = isinstance(own.dtype, pd.CategoricalDtype)
    return joined.astype("category") if is_category else joined  # unlike categories would give objects


def _keys(column: pd.Series) -> np.ndarray:
    try:
        return pd.factorize(column)[0]
    except TypeError:  # cells such as lists, which only the user's members can read
        return np.arange(len(column))
