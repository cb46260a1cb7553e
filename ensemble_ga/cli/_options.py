"""Flags that several commands share, and their checks.

A command under `@with_option_groups` takes a group as one keyword-only parameter, such as
`model: ModelOptions`; the user sees each of its fields as a flag.
"""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any, Self

import typer

from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.names import find_columns
from ensemble_ga.data.named.catalogue import CATALOGUE
from ensemble_ga.quantiles.levels import parse_levels
from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError


def flag(metavar: str, text: str, *names: str, choices: tuple[str, ...] = (), **options: Any) -> Any:
    """A switch has no `metavar`."""
    if choices:
        text, options["autocompletion"] = f"{text} One of {', '.join(choices)}.", lambda: choices
    return typer.Option(*names, help=text, metavar=metavar, **options)


def dataset_names() -> list[str]:
    return list(CATALOGUE)


_file = functools.partial(flag, rich_help_panel="Reading a file (detected unless given)")
_column = functools.partial(flag, rich_help_panel="Columns (repeat a flag, or separate names with commas)")
_deciding = functools.partial(flag, rich_help_panel="Decisions")
_network = functools.partial(flag, rich_help_panel="Networks (the preset's choice unless given)")
_weighting = functools.partial(flag, rich_help_panel="Weighting")
_ga = functools.partial(flag, rich_help_panel="Genetic algorithm")

_ACTIVATIONS = ("relu", "tanh", "logistic", "silu", "sin", "abs")
_NETWORK_SHAPE = {"n_networks", "width", "depth", "activation", "epochs", "learning_rate", "batch_size"}
_METRICS = (
    "accuracy",
    "balanced_accuracy",
    "f1_macro",
    "mcc",
    "log_loss",
    "brier",
    "roc_auc",
    "average_precision",
)
_ERRORS = ("rmse", "mae", "mape", "rmsle", "pinball:0.9", "poisson", "gamma", "tweedie:1.5")
_TASKS = ("classification", "regression")

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model from `fit --save`.")]
Target = Annotated[str | None, flag("COLUMN", "What to predict: a name or a position.", "--target", "-t")]
Targets = Annotated[
    list[str] | None,
    flag("COLUMN", "What to predict: a name or a position. Repeat it for more.", "--target", "-t"),
]
TestSize = Annotated[float | None, flag("SHARE", "The share of rows to test on; 0.25 unless given.")]
AsJson = Annotated[bool, flag("", "Print JSON instead of tables.", "--json")]
Report = Annotated[Path | None, flag("FILE", "Write an HTML page with charts.")]
Weight = Annotated[str | None, flag("COLUMN", "How much each row counts. It is no input.")]
By = Annotated[list[str] | None, flag("COLUMN", "Score each level of this column, an input or not.")]
Groups = Annotated[str | None, flag("COLUMN", "Keep rows that share this value together.")]
Interval = Annotated[float | None, flag("COVERAGE", "Add bounds that hold this share of true values.")]


def check_interval(model: Any, interval: float | None) -> None:
    if interval is None:
        return
    if hasattr(model, "classes_"):
        raise InputError("--interval is for regression, but this model predicts classes. See --proba.")
    check_number("--interval", interval, 0, 1, strict=True)
    if interval > model.max_coverage_:
        raise InputError(f"--interval: this model's training rows support {model.max_coverage_:g} at most.")


def check_output(path: Path | None, flag: str, *others: str | Path | None) -> None:
    """Refuse a path that cannot be written, or that is one of the command's `others` files."""
    if path is None:
        return
    folder = path.resolve().parent
    if path.is_dir():
        raise InputError(f"{flag}: {path} is a folder; give the name of a file.")
    if path.exists() and not path.is_file():
        return  # a pipe or a device
    if not folder.is_dir():
        raise InputError(f"{flag}: the folder {path.parent} does not exist.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{flag}: no permission to write in {path.parent}.")
    for other in others:
        if other and Path(other).resolve() == path.resolve():
            raise InputError(
                f"{flag} would overwrite {other}, which this command also uses. Choose another name."
            )


@dataclass(frozen=True)
class OptionGroup:
    """Flags whose names are the keyword arguments of one library call."""

    def given(self) -> dict[str, Any]:
        """The keyword arguments that have a value."""
        return {name: value for name, value in asdict(self).items() if value is not None and value != []}

    def suited_to(self, task: str) -> Self:
        """Where some targets are classes and some numbers: without the flags that are for the others."""
        from ensemble_ga.weighting.regression_metrics import is_regression_metric

        given, is_number = self.given(), task == "regression"
        others = ["threshold", "positive", "per_class", "class_weight"] if is_number else ["quantiles"]
        others += ["metric"] * (is_regression_metric(given.get("metric")) != is_number)
        return replace(self, **dict.fromkeys(given.keys() & others))


@dataclass(frozen=True)
class FormatOptions(OptionGroup):
    """How a file is written; keywords of `read_table`."""

    header: Annotated[bool | None, _file("", "Whether the columns are named.", "--header/--no-header")] = None
    skip_rows: Annotated[int | None, _file("N", "Rows above the table.")] = None
    delimiter: Annotated[str | None, _file("CHAR", "One character, or 'tab' or 'space'.")] = None
    encoding: Annotated[str | None, _file("NAME", "Such as cp1252 or shift_jis.")] = None
    decimal: Annotated[str | None, _file("CHAR", "The decimal mark: '.' or ','.")] = None
    day_first: Annotated[bool | None, _file("", "How to read 01/02/2024.", "--day-first/--month-first")] = (
        None
    )
    missing: Annotated[list[str] | None, _file("TEXT", "Another marker of a missing value.")] = None
    header_rows: Annotated[int | None, _file("N", "Rows that the header takes.")] = None
    skip_footer: Annotated[int | None, _file("N", "Rows at the end that are not data.")] = None
    latest_year: Annotated[int | None, _file("YEAR", "The latest that two digits can mean.")] = None
    sheet: Annotated[str | None, _file("NAME", "The sheet of a workbook.")] = None


@dataclass(frozen=True)
class ReaderOptions(FormatOptions):
    """`FormatOptions`, and what to make of each column; keywords of `load_source`."""

    groups: Groups = None
    time: Annotated[str | None, flag("COLUMN", "When each row was recorded: test on the latest.")] = None
    task: Annotated[str | None, _column("NAME", "What the target holds.", choices=_TASKS)] = None
    drop: Annotated[list[str] | None, _column("COLUMN", "Leave out.")] = None
    categorical: Annotated[list[str] | None, _column("COLUMN", "Read as categories.")] = None
    numeric: Annotated[list[str] | None, _column("COLUMN", "Read as numbers, even if like an id.")] = None
    text: Annotated[list[str] | None, _column("COLUMN", "Read as text, such as reviews.")] = None


@dataclass(frozen=True)
class FitReaderOptions(ReaderOptions):
    """Those of one fit, which a study does not take."""

    weight: Weight = None
    by: By = None


@dataclass(frozen=True)
class ModelOptions(OptionGroup):
    """Keywords of the estimators."""

    preset: Annotated[
        str | None,
        flag(
            "NAME",
            "hybrid: networks and trees, weighted out of fold; the default. robust: its networks alone. "
            "best: hybrid, then evolves more members for ten minutes or --time-limit. paper: the published "
            "method; the default for classes in compare, in a named set, or with a flag such as --width.",
            autocompletion=lambda: ["paper", "robust", "hybrid", "best"],
        ),
    ] = None
    time_limit: Annotated[float | None, flag("SECONDS", "End each fit within this time.")] = None
    max_candidates: Annotated[int | None, flag("N", "For best: try this many members, reproducibly.")] = None
    text_model: Annotated[str | None, flag("NAME", "A sentence embedder: Hugging Face name or folder.")] = (
        None
    )
    n_networks: Annotated[int | None, _network("N", "How many.", "--networks")] = None
    width: Annotated[int | None, _network("N", "Units in a hidden layer.")] = None
    depth: Annotated[int | None, _network("N", "Hidden layers.")] = None
    activation: Annotated[str | None, _network("NAME", "Of the hidden units.", choices=_ACTIVATIONS)] = None
    epochs: Annotated[int | None, _network("N", "Passes over the rows.")] = None
    learning_rate: Annotated[float | None, _network("RATE", "Adam's step size.")] = None
    batch_size: Annotated[int | None, _network("N", "Rows in a step.")] = None
    device: Annotated[str | None, _network("NAME", "Such as cpu or cuda.")] = None

    metric: Annotated[
        str | None, _weighting("NAME", "What the weights optimise.", choices=_METRICS + _ERRORS)
    ] = None
    shrinkage: Annotated[float | None, _weighting("SIZE", "The pull towards equal weights.")] = None
    per_class: Annotated[
        bool | None, _weighting("", "A weight for each member and class.", "--per-class")
    ] = None
    signed: Annotated[bool | None, _weighting("", "Let weights be negative.", "--signed/--no-signed")] = None
    max_cost: Annotated[float | None, _weighting("SHARE", "Predict at this share of the cost.")] = None
    max_members: Annotated[int | None, _weighting("N", "Keep at most this many members.")] = None
    cv: Annotated[int | None, _weighting("N", "Weigh on this many held-out folds.")] = None
    class_weight: Annotated[str | None, _weighting("NAME", "'balanced' evens out the classes.")] = None

    crossover: Annotated[str | None, _ga("OPERATOR", "Such as cixl2 or blx:alpha=0.5.")] = None
    mutation: Annotated[str | None, _ga("OPERATOR", "The mutation, written the same way.")] = None
    selection: Annotated[str | None, _ga("OPERATOR", "The selection, written the same way.")] = None
    ga_model: Annotated[str | None, _ga("OPERATOR", "How generations follow, such as mgg.")] = None
    population_size: Annotated[int | None, _ga("N", "Candidates in a generation.")] = None
    max_evals: Annotated[int | None, _ga("N", "The budget of evaluations.")] = None

    def for_task(self, task: str, *, for_study: bool) -> dict[str, Any]:
        """The keywords that have a value, always with the preset. The paper's method is for classes."""
        if task != "regression":
            is_paper = for_study or _NETWORK_SHAPE & self.given().keys()
            return {"preset": "paper" if is_paper else "hybrid"} | self.given()
        if unsuitable := [name for name in ("per_class", "class_weight") if name in self.given()]:
            raise _for_classes(unsuitable[0])
        return {"preset": "hybrid"} | self.given()


@dataclass(frozen=True)
class DecisionOptions(OptionGroup):
    """What `fit` promises of its answers."""

    threshold: Annotated[
        str | None,
        _deciding(
            "RULE", "recall:0.8, precision:0.5, share:0.05, cost:miss=500,alarm=20, f1, or such as 0.3."
        ),
    ] = None
    positive: Annotated[str | None, _deciding("LABEL", "Of two classes, the one to look for.")] = None
    increasing: Annotated[
        list[str] | None,
        _deciding("COLUMN", "More of it never lowers the number, or the chance of --positive."),
    ] = None
    decreasing: Annotated[list[str] | None, _deciding("COLUMN", "More of it never raises that.")] = None
    quantiles: Annotated[str | None, _deciding("LEVELS", "Of a number, such as 0.1,0.5,0.9.")] = None

    def for_table(self, task: str, columns: list[str], source: str, inherited: Any) -> dict[str, Any]:
        """Keywords of the estimators. `inherited` are the constraints of a `--like` model."""
        if task == "regression" and (unsuitable := sorted(self.given().keys() & {"threshold", "positive"})):
            raise _for_classes(unsuitable[0])
        if task != "regression" and self.quantiles:
            raise InputError(
                "--quantiles is for a number, but the target holds classes. If not, use --task regression."
            )
        rising = find_columns(self.increasing or [], columns, source, "--increasing")
        falling = find_columns(self.decreasing or [], columns, source, "--decreasing")
        if both := [name for name in rising if name in falling]:
            raise InputError(f"{quote(both[0])} cannot be both --increasing and --decreasing.")
        directions = dict.fromkeys(rising, 1) | dict.fromkeys(falling, -1)
        constraints = directions and (inherited if isinstance(inherited, dict) else {}) | directions
        options = {
            "threshold": self.threshold,
            "pos_label": self.positive,
            "monotonic_cst": constraints or None,
            "quantiles": self.quantiles and parse_levels(self.quantiles),
        }
        return {name: value or None for name, value in options.items() if value is not None}


def _for_classes(option: str) -> InputError:
    return InputError(
        f"--{option.replace('_', '-')} is for classes, but the target is a number. "
        "If it holds classes, use --task classification."
    )


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each `OptionGroup` parameter, and hand the command the filled group."""
    groups: dict[str, type[OptionGroup]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, OptionGroup):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        filled = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        command(**values, **filled)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
