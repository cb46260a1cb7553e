"""What reading the training table taught, and what a new table must therefore provide."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from ensemble_ga._errors import InputError
from ensemble_ga.data.files.formats.raw import CATEGORICAL, UNUSABLE

METADATA_KEY = "reader"
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How the training file was written. A saved model keeps this in `metadata_["reader"]`."""

    columns: list[str] = field(default_factory=list)  # all of them, in the file's order
    target: str | None = None
    has_header: bool = True
    delimiter: str | None = None
    encoding: str | None = None
    missing: list[str] = field(default_factory=list)
    conventions: dict[str, str] = field(default_factory=dict)  # column: decimal mark or order of dates
    percentages: list[str] = field(default_factory=list)  # columns written with %

    def to_metadata(self) -> dict[str, Any]:
        return {METADATA_KEY: {"version": VERSION, **asdict(self)}}

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any]) -> Self:
        """A model fitted in Python has no layout, and gets the empty one."""
        stored = metadata.get(METADATA_KEY, {"version": VERSION})
        if not isinstance(stored, dict) or stored.get("version") != VERSION:
            raise InputError(
                "The model's notes on its training file are of a newer version. Upgrade ensemble-ga."
            )
        given = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        blank = cls()
        for name, value in given.items():
            default = getattr(blank, name)
            sound = isinstance(value, str | None if default is None else type(default))
            if sound and isinstance(value, list | dict):
                sound = all(
                    isinstance(item, str) for item in (value.values() if isinstance(value, dict) else value)
                )
            if not sound:
                raise InputError(f"The model's notes on its training file are damaged, at {name!r}.")
        return cls(**given)


@dataclass(frozen=True)
class Schema:
    """The columns that a model takes."""

    kinds: dict[Any, str]  # by the model's own names, in its order; UNUSABLE if empty in training
    levels: dict[Any, list[str]]  # of the categorical columns
    layout: Layout
    named: bool = True  # False for a model fitted on an array, whose columns go by position

    @classmethod
    def of_model(cls, model: Any) -> Self:
        """From a fitted `GAWeightedEnsemble`."""
        if not hasattr(model, "feature_kinds_"):
            raise InputError(f"`like` must be a fitted GAWeightedEnsemble of networks; got {model!r}.")
        named = hasattr(model, "feature_names_in_")
        names = list(model.feature_names_in_) if named else list(range(len(model.feature_kinds_)))
        columns = model._members.encoder.columns
        kinds = dict(zip(names, model.feature_kinds_, strict=True))
        categorical = [name for name in names if kinds[name] == CATEGORICAL]
        levels = {
            name: [level for level in known if level is not None]
            for name, known in zip(categorical, columns.levels, strict=True)
        }
        kinds |= {name: UNUSABLE for name, empty in zip(names, columns.empty, strict=True) if empty}
        return cls(kinds, levels, Layout.from_metadata(model.metadata_), named)
