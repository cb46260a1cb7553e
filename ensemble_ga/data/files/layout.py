"""How the training file was laid out. What each of its columns holds is in the model's schema."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

from ensemble_ga.utils.errors import InputError

METADATA_KEY = "reader"
VERSION = 2  # version 1 also had `conventions` and `percentages`, which loading moves into the schema


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A model that the command saved keeps this in `metadata_["reader"]`."""

    columns: list[str] = field(default_factory=list)  # all of them, in the file's order
    target: str | None = None
    has_header: bool = True
    delimiter: str | None = None
    encoding: str | None = None
    missing: list[str] = field(default_factory=list)

    @property
    def code_pages(self) -> list[str]:
        return [self.encoding] if self.encoding and not self.encoding.lower().startswith("utf") else []

    def to_metadata(self) -> dict[str, Any]:
        return {METADATA_KEY: {"version": VERSION, **asdict(self)}}

    @classmethod
    def from_metadata(cls, metadata: dict[str, Any]) -> Self:
        """A model fitted in Python has no layout, and gets the empty one."""
        stored = metadata.get(METADATA_KEY, {"version": VERSION})
        if not isinstance(stored, dict) or stored.get("version") not in range(1, VERSION + 1):
            raise InputError(
                "The model's notes on its training file are of a newer version. Upgrade ensemble-ga."
            )
        defaults = asdict(cls())
        given = {name: stored[name] for name in defaults if name in stored}
        for name, value in given.items():
            default = defaults[name]
            is_valid = isinstance(value, str | None if default is None else type(default))
            if not is_valid or (isinstance(value, list) and not all(isinstance(item, str) for item in value)):
                raise InputError(f"The model's notes on its training file are damaged, at {name!r}.")
        return cls(**given)
