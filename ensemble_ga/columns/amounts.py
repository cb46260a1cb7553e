"""Numbers with a unit, a magnitude, a bound or a footnote mark: `1248 CC`, `$1.2M`, `3+`, `45[1]`."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from statistics import median
from typing import Any, NamedTuple

from ensemble_ga.columns.dates import MONTHS
from ensemble_ga.columns.numbers import CURRENCY, read_number

MAGNITUDE, LEDGER = "magnitude", "ledger"


def by_name(table: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for names, value in table.items() for name in names.split()}


_MAGNITUDES = by_name(
    {"k thousand tsd": 1e3, "万": 1e4, "l lakh lac": 1e5, "m mm mn mil mio million": 1e6}
    | {"cr crore": 1e7, "億 亿": 1e8, "b bn bil mrd billion": 1e9, "t tn trillion": 1e12}
)
# Units that one column may mix, in lower case and in the singular.
MEASURES = {
    "length": by_name(
        {"mm": 1e-3, "cm": 0.01, "m meter metre": 1, "km kilometer kilometre": 1e3}
        | {'in inch inche "': 0.0254, "ft feet foot '": 0.3048, "yd yard": 0.9144, "mi mile": 1609.344}
    ),
    "time": by_name(
        {"ms": 1e-3, "s sec second": 1, "m min minute": 60, "h hr hour": 3600, "d day": 86_400}
        | {"w wk week": 604_800, "mo mon mth month": 2_629_800, "y yr year": 31_557_600}
    ),
    "calendar": by_name({"d": 1, "w": 7, "m": 30.4375, "y": 365.25}),  # as in 6M and 1Y
    "mass": by_name(
        {"μg µg ug mcg": 1e-6, "mg": 1e-3, "g gm gram": 1, "kg kilo kilogram": 1e3, "t tonne": 1e6}
        | {"oz ounce": 28.349523125, "lb pound": 453.59237, "st stone": 6350.29318}
    ),
    "volume": by_name({"ml cc cm3 cm³": 1, "cl": 10, "dl": 100, "l ltr liter litre": 1e3}),
    "area": by_name({"m2 m² sqm": 1, "ft2 ft² sqft": 0.09290304, "acre": 4046.8564224, "ha hectare": 1e4}),
    "bytes": by_name(
        {"b byte": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30}
    ),
    "frequency": by_name({"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}),
    "speed": by_name({"km/h kmh kph kmph": 1, "mph": 1.609344, "m/": 3.6, "kn kt knot": 1.852}),
    "power": by_name({"w watt": 1, "kw": 1e3, "hp bhp": 745.7}),
    LEDGER: by_name({"cr credit": 1, "dr debit": -1}),
}

CURRENCY_WORDS = (
    r"(?:US|AU?|CA?|HK|NZ|R|S)\$|Rs\.?|Rp\.?|RM|kr\.?|USD|EUR|GBP|JPY|CNY|INR|CHF|CAD|AUD|NZD|HKD|SGD|SEK|NOK"
    r"|DKK|PLN|CZK|BRL|MXN|ZAR|RUB|KRW|AED|SAR|TRY|IDR|NGN|PKR"
)
_FOOTNOTE_MARK = re.compile(r"(?<=[\w%)])(?: ?(?:[*†‡§]+|\[(?:note )?\w{1,2}\])| \([a-z0-9]\))+$")
_BOUND = re.compile(
    r"^(?P<side>[<>]=?|[≤≥~≈]) ?|(?<=\w) ?\+(?= |$)| (?:or|and) (?P<word>more|over|less|under)$"
)
_NUMBER = rf"[-+−]?{CURRENCY}? ?-?\.?[0-9](?:[0-9.,]|[' ](?=[0-9]{{3}}))*"
_UNIT = r"(?![⁰¹²³⁴-⁹½¼¾])(?:[^\W\d_]|[°'\"/])"
_UNIT += rf"(?:[^\W\d_]|[°./%]|{CURRENCY}| (?![0-9])){{0,19}}(?:(?<=[mt])[23]$)?"
_TERM = re.compile(rf"({_NUMBER}) ?({_UNIT}) ?")
_PREFIXED = re.compile(rf"(-?)({CURRENCY_WORDS}) ?(.+)")
_SIDE_FIRST = re.compile(r"^(CR|DR) ?(.*\d[.,]\d\d)$", re.IGNORECASE)
_NO_UNIT = {"nd", "rd", "th", "am", "pm", *MONTHS}


class Amount(NamedTuple):
    terms: tuple[tuple[str, str], ...]  # a number and its unit; `5 ft 11 in` has two
    bound: int  # -1 for `<5`, 1 for `5+`

    @property
    def unit(self) -> str:
        return self.terms[0][1]


def without_footnote(text: str) -> str:
    return _FOOTNOTE_MARK.sub("", text)


def split_amount(text: str) -> Amount | None:
    if len(text) > 60:
        return None
    bare, bound = without_footnote(text), 0
    if match := _BOUND.search(bare):
        is_upper = (match["side"] or " ")[0] in "<≤" or match["word"] in ("less", "under")
        bound, bare = -1 if is_upper else 1, bare[: match.start()] + bare[match.end() :]
    bare = _SIDE_FIRST.sub(r"\2 \1", bare)
    if match := _PREFIXED.fullmatch(bare):
        bare = f"{match[1]}${match[3]} {match[2].replace('$', 'D')}"  # the sign marks it as money
    if read_number(bare) != (None, None):
        return Amount(((bare, ""),), bound)
    if re.fullmatch(r"\d' ?\d\d?", bare):
        bare += '"'
    terms = tuple((number, unit.strip()) for number, unit in _TERM.findall(bare))
    is_unit = not any(unit_key(unit) in _NO_UNIT for _, unit in terms)
    if not terms or not is_unit or _TERM.sub("", bare) or re.fullmatch(r"0\d+\w+|\d*1st", bare):
        return None
    return Amount(terms, bound)


@lru_cache(maxsize=1024)
def unit_key(unit: str) -> str:
    key = re.sub(rf"[ .]|{CURRENCY}", "", unit.lower())
    return key.removesuffix("s") if len(key) > 2 else key


@lru_cache(maxsize=1024)
def _split_magnitude(unit: str) -> tuple[float, str]:
    """Split a unit such as `M USD` into its multiplier, a million, and the key of the rest."""
    word, rest = re.split(rf"(?=[ /]|{CURRENCY}|$)", unit, maxsplit=1)
    size = _MAGNITUDES.get(unit_key(word))
    return (size, unit_key(rest)) if size else (1.0, unit_key(unit))


class Unit(NamedTuple):
    """The unit that a column is converted to. A number without a unit is taken to be in it."""

    name: str = ""
    measure: str = ""  # a key of MEASURES, or MAGNITUDE; without one, no other unit converts

    def factor(self, written: str) -> float | None:
        if self.measure == MAGNITUDE:
            size, rest = _split_magnitude(written)
            return size if rest in ("", self.name) else None
        key, sizes = unit_key(written), MEASURES.get(self.measure, {})
        if key in ("", self.name):
            return 1.0
        return sizes[key] / sizes[self.name] if key in sizes else None

    def covers(self, amount: Amount) -> bool:
        may_add_up = len(amount.terms) == 1 or self.measure in MEASURES
        return may_add_up and all(self.factor(unit) for _, unit in amount.terms)

    def read(self, amount: Amount) -> tuple[float | None, float | None]:
        """The value under each decimal mark, as `read_number` gives it."""
        if not self.covers(amount):
            return None, None
        factors = [Decimal(repr(self.factor(unit))) for _, unit in amount.terms]

        def total(numbers: Sequence[float | None]) -> float | None:
            if None in numbers:
                return None
            # In decimals, so that 0.07K is 70 and not 70.00000000000001.
            return float(sum(Decimal(repr(n)) * factor for n, factor in zip(numbers, factors, strict=True)))

        point, comma = zip(*(read_number(number) for number, _ in amount.terms), strict=True)
        return total(point), total(comma)


def _ledger_unit(amounts: Collection[Amount]) -> Unit | None:
    """Credits are positive, unless they stand out among bare amounts. `Cr` may also be ten million."""
    sizes = defaultdict(list)
    for number, unit in (amount.terms[0] for amount in amounts):
        sizes[unit_key(unit)].append(abs(read_number(number)[0] or read_number(number)[1] or 0))
    bare = sizes.pop("", [])
    if not sizes.keys() <= MEASURES[LEDGER].keys():
        return None
    if sizes.keys() != {"cr"}:
        return Unit("dr" if bare and sizes.keys() <= {"cr", "credit"} else "cr", LEDGER)
    if any(bare):
        return Unit("dr", LEDGER) if median(filter(None, bare)) < 3_000 * median(sizes["cr"]) else None
    return Unit("cr", LEDGER) if any(amount.unit == "CR" for amount in amounts) else None


def find_unit(amounts: Mapping[Amount, int], *, spaced: bool, few: bool) -> Unit:
    """The unit that nearly all of a column's amounts convert to, given their counts; or the empty one.

    A few values such as `4G` and `2WD` are names, unless their unit is `spaced` from the number.
    """
    with_unit = {amount: count for amount, count in amounts.items() if amount.unit}
    written, by_key = Counter[str](), Counter[str]()
    for amount, count in with_unit.items():
        written[amount.unit] += count
        by_key[unit_key(amount.unit)] += count
    if not written:
        return Unit()
    if ledger := _ledger_unit(amounts):
        return ledger
    commonest = max(written, key=lambda unit: (by_key[unit_key(unit)], written[unit], unit))
    is_money = any(re.search(CURRENCY, "".join(amount.terms[0])) for amount in with_unit)
    sizes = {_split_magnitude(unit)[0] for unit in written} - {1.0}
    is_surely_large = bool(sizes) and (is_money or 1e3 in sizes)
    # Alone, `m` is metres and `L` litres.
    may_be_large = is_surely_large or any(
        _split_magnitude(unit)[0] > 1 and unit.lower() not in ("l", "t", "mm") and unit not in ("m", "b")
        for unit in written
    )
    candidates = [Unit(_split_magnitude(commonest)[1], MAGNITUDE)] if may_be_large else []
    key = unit_key(commonest)
    measures = sorted(MEASURES, key=lambda measure: measure != "calendar" or "M" not in written)
    candidates += [*(Unit(key, measure) for measure in measures if key in MEASURES[measure]), Unit(key)]

    def covered(unit: Unit) -> int:
        return sum(count for amount, count in with_unit.items() if unit.covers(amount))

    best = max(candidates, key=covered)
    if covered(best) < 0.9 * written.total():
        return Unit()
    if (best.measure == MAGNITUDE and is_surely_large) or re.fullmatch(CURRENCY_WORDS, commonest):
        return best
    is_name = few and not spaced and not (best.measure and (commonest.islower() or len(commonest) > 1))
    is_name = is_name and commonest[0].isalpha()
    return Unit() if is_name or 2 * written.total() < sum(amounts.values()) else best
