"""Dataclasses as plain data, for the model file and for pickles."""

from dataclasses import fields
from typing import Any, ClassVar, Self, get_args, get_type_hints


class Stored:
    """`stored_keys` has a key for each field, in order. Fields may be renamed; the keys never are.

    A field that is added later needs a default, which what was stored earlier then gets.
    """

    stored_keys: ClassVar[tuple[str, ...]]
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(self.stored_keys, fields(self), strict=True)
        return {key: _plain(getattr(self, field.name)) for key, field in pairs}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        types, pairs = get_type_hints(cls), zip(cls.stored_keys, fields(cls), strict=True)
        given = {each.name: stored[key] for key, each in pairs if key in stored}
        return cls(**{name: _rebuilt(value, types[name]) for name, value in given.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.to_dict() if isinstance(value, Stored) else value


def _rebuilt(value: Any, hint: Any) -> Any:
    """`hint` may be a `Stored` class, one that is optional, or a list of one."""
    if isinstance(value, list):
        return [_rebuilt(each, hint) for each in value]
    kind = (get_args(hint) or [hint])[0]
    return kind.from_dict(value) if isinstance(value, dict) and hasattr(kind, "stored_keys") else value
