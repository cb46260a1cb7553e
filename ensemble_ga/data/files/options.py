"""The options for reading a file, and their validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ensemble_ga.columns.conventions import FormatHints
from ensemble_ga.columns.labels import TASKS
from ensemble_ga.utils.checks import check_choice, check_count
from ensemble_ga.utils.errors import InputError

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


@dataclass(kw_only=True)
class ReadOptions:
    """The keywords of `read_table`, which describes them. None means "detect it"."""

    drop: Sequence[str] = ()
    categorical: Sequence[str] = ()
    numeric: Sequence[str] = ()
    text: Sequence[str] = ()
    missing: Sequence[str] = ()
    header: bool | None = None
    skip_rows: int | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    header_rows: int | None = None
    skip_footer: int | None = None
    latest_year: int | None = None
    task: str | None = None
    groups: str | None = None  # these only for `load_source`
    time: str | None = None
    weight: str | None = None
    by: Sequence[str] = ()
    inputs: Mapping[str, str] | None = None  # the only ones to keep, with their kinds
    tasks: Mapping[str, str] = field(default_factory=dict)  # of several targets, where `task` is None

    def __post_init__(self) -> None:
        for name in ("drop", "categorical", "numeric", "text", "missing", "by"):
            given = getattr(self, name)
            setattr(self, name, [given] if isinstance(given, str) else [str(item) for item in given])
        for name, least in {"skip_rows": 0, "header_rows": 1, "skip_footer": 0, "latest_year": 1000}.items():
            if getattr(self, name) is not None:
                check_count(f"--{name.replace('_', '-')}", getattr(self, name), least)
        if self.task is not None:
            check_choice("--task", self.task, TASKS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ','; got {self.decimal!r}.")
        if self.delimiter is not None:
            self.delimiter = _DELIMITER_WORDS.get(self.delimiter.lower(), self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(
                    f"--delimiter must be one character, 'tab' or 'space'; got {self.delimiter!r}."
                )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, UnicodeError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, utf-16, cp1252 or shift_jis."
                ) from None

    def hints(self, delimiter: str | None) -> FormatHints:
        return FormatHints(
            decimal=self.decimal, day_first=self.day_first, latest_year=self.latest_year, delimiter=delimiter
        )
