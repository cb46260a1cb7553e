"""The currency of each amount in a column. There are no exchange rates, so currencies never convert."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import CURRENCY_WORDS, by_name, split_amount
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.messages import listing, quote
from ensemble_ga.columns.numbers import CURRENCY

# A code of ISO 4217 and its sign are one currency. `amounts` tells apart two codes that share a sign.
_SIGNS = by_name(
    {"USD CAD AUD NZD HKD SGD MXN ＄": "$", "EUR": "€", "GBP ￡": "£", "JPY CNY ￥": "¥", "INR Rs": "₹"}
    | {"KRW ￦": "₩", "RUB": "₽", "TRY": "₺", "NGN": "₦", "SEK NOK DKK": "kr", "IDR": "Rp", "BRL": "R$"}
)
_WRITTEN = re.compile(rf"(?<![A-Za-z])(?:{CURRENCY_WORDS})(?![A-Za-z])|{CURRENCY}|[＄￡￥￦]")


def currencies_of(column: Column) -> np.ndarray:
    """The currency of each of the column's distinct texts; the empty text where it has none."""
    forms = pc.replace_substring_regex(column.distinct, r"[0-9]([0-9.,' ]*[0-9])?", "2").dictionary_encode()
    found = np.array([_currency(form) for form in forms.dictionary.to_pylist()], dtype=str)
    return np.asarray(found[forms.indices.to_numpy()])


def count_currencies(column: Column) -> Counter[str]:
    """The rows in each currency."""
    found = currencies_of(column)
    return Counter({str(sign): int(column.counts[found == sign].sum()) for sign in np.unique(found) if sign})


def describe_mixture(column: Column, currencies: Iterable[str]) -> str:
    return f"{column.source}: the column {quote(column.name)} mixes currencies ({listing(currencies)})"


def _currency(text: str) -> str:
    if not (match := _WRITTEN.search(text)) or not split_amount(text):
        return ""
    written = match[0].removesuffix(".")
    return _SIGNS.get(written, written.replace("US$", "$"))
