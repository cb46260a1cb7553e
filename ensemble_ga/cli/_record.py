"""What the command adds to a model's record, and how `--like` and `evaluate` follow it."""

import hashlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ensemble_ga.cli._console import note
from ensemble_ga.columns.levels import level_name
from ensemble_ga.columns.names import match_names
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.options import ReadOptions

if TYPE_CHECKING:
    from ensemble_ga.assessment import Assessment
    from ensemble_ga.cli._fit_data import FitData

_OF_THE_FORMAT = (
    *("header", "skip_rows", "header_rows", "skip_footer", "sheet"),
    *("delimiter", "encoding", "decimal", "day_first", "latest_year"),
)
_OF_THE_ROWS = ("groups", "weight", "by")


def describe_file(source: str | Path) -> dict[str, str | None]:
    """Its name without its folder, and the digest of its bytes. A named set or a stream has no digest."""
    path, digest = Path(source).expanduser(), None
    if path.is_file():
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"file": "standard input" if str(source) == "-" else path.name, "sha256": digest}


def complete_record(
    model: Any,
    rows: "FitData",
    files: list[dict[str, str | None]],
    found: "Assessment",
    options: ReadOptions,
    test_size: float | None,
    *,
    refitted: bool,
) -> None:
    """`files` describes the training file, and then any test file."""
    from ensemble_ga.assessment.holdout import encode_targets
    from ensemble_ga.storage.record import describe_source

    tables = [rows.source, rows.test] if refitted else [rows.source]
    model.record_["sources"] = [
        describe_source(model, table.X, encode_targets(model, table.y, len(table.y)), **file)
        for table, file in zip(tables, files, strict=False)
    ]
    roles = {name: getattr(rows.table.roles, name) for name in _OF_THE_ROWS}
    flags = asdict(options) | roles | {"test_size": test_size, "inputs": None, "time": None, "tasks": None}
    model.record_["flags"] = {name: value for name, value in flags.items() if value not in (None, [])}
    assessed = found.to_dict()
    model.record_["test"] = {
        "file": files[1]["file"] if files[1:] else None,
        "n_rows": found.n_rows,
        "is_weighted": found.is_weighted,
        "refitted": refitted,
        **{key: assessed[key] for key in ("metric", "accuracy", "scores")},
    }


def format_flags(model: Any, source: str | Path) -> dict[str, Any]:
    """Those that the training file needed, if this one is of its type."""
    flags, first = model.record_.get("flags", {}), model.record_.get("sources", [{}])[0].get("file")
    is_alike = Path(first or "").suffix.lower() == Path(source).suffix.lower()
    return {name: flags[name] for name in _OF_THE_FORMAT if name in flags and is_alike}


@dataclass(frozen=True)
class Recipe:
    """How a model was trained, in the terms of `fit`."""

    target: str | None = None
    seed: int = 0
    test_size: float | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # keywords of `ReadOptions`
    options: dict[str, Any] = field(default_factory=dict)  # of the estimator

    @classmethod
    def of_targets(cls, path: Path, source: str | Path) -> list[Self]:
        from ensemble_ga.estimator import load_table_model
        from ensemble_ga.targets.model import models_by_target

        recipes = [
            cls._of_model(model, path, source) for model in models_by_target(load_table_model(path)).values()
        ]
        if len(recipes) > 1:  # the first one's reading serves them all
            tasks = {recipe.target: recipe.reading.pop("task") for recipe in recipes}
            literal = [name for recipe in recipes for name in recipe.reading.get("categorical", [])]
            recipes[0].reading.update(tasks=tasks, categorical=literal)
        return recipes

    @classmethod
    def _of_model(cls, model: Any, path: Path, source: str | Path) -> Self:
        from ensemble_ga.storage.record import chosen_options, target_name

        flags, options, target = model.record_.get("flags", {}), chosen_options(model), target_name(model)
        if "flags" not in model.record_:
            why = "was fitted in Python" if "created" in model.record_ else "is of an earlier release"
            note(f"Note: {path} {why}, and does not say if it had --groups, --weight or a --test-size.")
        if model.metric_ == "callable":
            note(f"Note: the metric of {path} was code, which it does not hold. Give --metric.")
        if not isinstance(options.get("cv", 0), int):  # folds that were listed are of the old rows
            del options["cv"]
        reading = {name: flags[name] for name in _OF_THE_ROWS if name in flags} | {
            "task": model.info()["task"]
        }
        if isinstance(source, Path):
            literal = match_names(flags.get("categorical", []), [str(target), *flags.get("by", [])])
            reading |= format_flags(model, source) | {"categorical": list(literal.values())}
            reading["missing"] = Layout.from_metadata(model.metadata_).missing
        if hasattr(model, "feature_names_in_"):
            reading["inputs"] = {column.name: column.kind for column in model.schema_.fields}
            reading["time"] = model.time_axis_ and model.time_axis_.name
        seed = options.pop("random_state", 0)
        return cls(target, seed if isinstance(seed, int) else 0, flags.get("test_size"), reading, options)

    def options_for(self, dataset: Dataset) -> dict[str, Any]:
        """With columns as the new table spells them, and labels as text, which those of a file are."""
        options = dict(self.options)
        if isinstance(weights := options.get("class_weight"), dict):
            options["class_weight"] = {level_name(label): weight for label, weight in weights.items()}
        if (
            isinstance(constraints := options.get("monotonic_cst"), list | np.ndarray)
            and "inputs" in self.reading
        ):
            constraints = dict(zip(self.reading["inputs"], np.asarray(constraints).tolist(), strict=True))
        if isinstance(constraints, dict) and "inputs" in self.reading:
            spelled = match_names(constraints, list(dataset.X.columns))  # without any that --drop names
            options["monotonic_cst"] = {header: constraints[name] for name, header in spelled.items()} or None
        if "inputs" in self.reading:
            options.pop("text_columns", None)  # the reader has marked them
        return options
