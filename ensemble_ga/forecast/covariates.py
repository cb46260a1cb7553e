"""The columns beside the target: known ahead, known only for the past, or fixed for a series."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import TableWarning, listing, quote, warn
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored

MAX_COLUMNS = 30  # of each role
_MOST_LEVELS = {"known": 8, "past": 3, "static": 16}  # of a category, that get an input each
_ROWS_TO_LEARN = 200_000


@dataclass(frozen=True)
class Covariates(Stored):
    """The fields of each role, as `Schema.to_list` gives them."""

    known: list[dict[str, Any]]
    past: list[dict[str, Any]]
    static: list[dict[str, Any]]
    may_be_blank: list[str]  # of the known columns

    @classmethod
    def learn(cls, frame: pd.DataFrame, known: list[str], others: list[str], series: np.ndarray) -> Self:
        if len(known) > MAX_COLUMNS:
            raise InputError(f"There are {len(known)} known columns, and the limit is {MAX_COLUMNS}.")
        static = [name for name in others if frame[name].groupby(series).nunique().max() <= 1]
        roles, some = (
            {"known": known, "past": [name for name in others if name not in static], "static": static},
            {},
        )
        for role, names in roles.items():
            if names[MAX_COLUMNS:]:
                warn(
                    f"Only {MAX_COLUMNS} {role} columns are used, which leaves out "
                    f"{listing(names[MAX_COLUMNS:])}."
                )
            rows = frame[names[:MAX_COLUMNS]].iloc[sample_rows(len(frame), _ROWS_TO_LEARN)]
            with warnings.catch_warnings(
                action="ignore", category=TableWarning
            ):  # of identifiers, which do no harm here
                fields = Schema.learn(rows, _MOST_LEVELS[role], text_columns=[]).fields if names else ()
            some[role] = [
                field.to_dict()
                for field in fields
                if role == "known" or not (field.empty or field.kind == DATE)
            ]
        return cls(**some, may_be_blank=[name for name in known if frame[name].isna().any()])

    def names_of(self, role: str) -> list[str]:
        return [field["name"] for field in getattr(self, role)]

    @property
    def known_names(self) -> list[str]:
        return self.names_of("known")

    @property
    def names(self) -> list[str]:
        return [name for role in _MOST_LEVELS for name in self.names_of(role)]

    def inputs(self, frame: pd.DataFrame) -> list[np.ndarray]:
        """(rows, inputs) for each role."""
        return [self._encoded(frame, role) for role in _MOST_LEVELS]

    def known_inputs(self, frame: pd.DataFrame) -> np.ndarray:
        for name in self.known_names:
            if name not in self.may_be_blank and frame[name].isna().any():
                raise InputError(
                    f"The future has blanks in {quote(name)}, which must be known ahead. Fill them in."
                )
        return self._encoded(frame, "known")

    def _encoded(self, frame: pd.DataFrame, role: str) -> np.ndarray:
        if not (names := self.names_of(role)):
            return np.empty((len(frame), 0), np.float32)
        schema = Schema.from_list(getattr(self, role), labelled=True)
        typed = schema.read(frame[names])
        flags = [
            codes[:, None] == np.arange(len(field.levels))[len(field.levels) == 2 :]
            for field, codes in zip(schema.categorical, typed.codes.T, strict=True)
        ]
        return np.concatenate([typed.numbers.clip(-1e18, 1e18), *flags], axis=1, dtype=np.float32)
