"""Dataclasses as plain data, for the model file and for pickles."""

from dataclasses import fields, is_dataclass
from typing import Any, ClassVar, Self, get_args, get_type_hints

from ensemble_ga.utils.errors import InputError

_TYPES: dict[str, Any] = {}


def field_keys(same: str = "", /, **renamed: str) -> dict[str, str]:
    """Each stored key with its field: those in `same` are fields' names, and the others are key="field"."""
    return {name: name for name in same.split()} | renamed


class Stored:
    """A dataclass of arrays, plain values and other `Stored` objects, each stored under its field's name.

    Keys never change, so a field that is renamed keeps its key in `stored_keys`. A field that is added later
    needs a default, which what was stored earlier then gets.
    """

    stored_keys: ClassVar[dict[str, str]] = {}
    stored_as: ClassVar[str] = ""

    def __init_subclass__(cls, stored_as: str = "") -> None:
        """A class that can stand in for others is stored with a name, by which it is found again."""
        if stored_as:
            cls.stored_as, _TYPES[stored_as] = stored_as, cls

    @classmethod
    def keys_of_fields(cls) -> dict[str, str]:
        names: list[str] = [field.name for field in fields(cls) if field.init] if is_dataclass(cls) else []
        return {name: name for name in names if name not in cls.stored_keys.values()} | cls.stored_keys

    def to_dict(self) -> dict[str, Any]:
        stored = {key: _plain(getattr(self, field)) for key, field in self.keys_of_fields().items()}
        return stored | {"type": self.stored_as} if self.stored_as else stored

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        if (name := stored.get("type", cls.stored_as)) != cls.stored_as:
            if name not in _TYPES:
                raise InputError(f"The model has a part of the type {name!r}. Upgrade ensemble-ga.")
            return _TYPES[name].from_dict(stored)
        given = {field: stored[key] for key, field in cls.keys_of_fields().items() if key in stored}
        types = get_type_hints(cls) if given else {}
        return cls(**{field: _rebuilt(value, types[field]) for field, value in given.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.to_dict() if isinstance(value, Stored) else value


def _rebuilt(value: Any, hint: Any) -> Any:
    """`hint` may be a `Stored` class, one that is optional, or a list of one."""
    if isinstance(value, list):
        return [_rebuilt(item, hint) for item in value]
    kind = (get_args(hint) or [hint])[0]
    return kind.from_dict(value) if isinstance(value, dict) and hasattr(kind, "stored_keys") else value
