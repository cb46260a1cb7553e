"""Flags that several commands share, in groups.

A command under `@with_option_groups` takes a group as one keyword-only parameter, such as
`model: ModelOptions`; the user sees each of its fields as a flag.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any

import typer

from ensemble_ga.data.named.catalogue import CATALOGUE
from ensemble_ga.utils.errors import InputError


def completing(*choices: str) -> Callable[[str], list[str]]:
    """A shell completer that offers `choices`."""

    def complete(incomplete: str) -> list[str]:
        return [choice for choice in choices if choice.startswith(incomplete)]

    return complete


complete_dataset = completing(*CATALOGUE)


Time = Annotated[
    str | None,
    typer.Option(
        "--time",
        metavar="COLUMN",
        help="When each row was recorded: test on the latest, and fit for later ones.",
    ),
]


def _flags_under(panel: str) -> Callable[..., Any]:
    def flag(text: str, *names: str, metavar: str | None = None, choices: tuple[str, ...] = ()) -> Any:
        return typer.Option(
            *names,
            help=f"{text} One of {', '.join(choices)}." if choices else text,
            metavar="NAME" if choices else metavar,
            autocompletion=completing(*choices) if choices else None,
            rich_help_panel=panel,
            show_default=False,
        )

    return flag


_file = _flags_under("Reading a file (detected unless given)")
_column = _flags_under("Columns (repeat a flag, or separate names with commas)")
_network = _flags_under("Networks (the preset's choice unless given)")
_weighting = _flags_under("Weighting")
_ga = _flags_under("Genetic algorithm")


@dataclass(frozen=True)
class OptionGroup:
    """Flags whose names are the keyword arguments of one library call."""

    def given(self) -> dict[str, Any]:
        """The keyword arguments that have a value."""
        return {name: value for name, value in asdict(self).items() if value is not None and value != []}


@dataclass(frozen=True)
class FormatOptions(OptionGroup):
    """How a file is written; keywords of `read_table`."""

    header: Annotated[
        bool | None, _file("Whether the first row names the columns.", "--header/--no-header")
    ] = None
    skip_rows: Annotated[int | None, _file("Rows above the table.", metavar="N")] = None
    delimiter: Annotated[str | None, _file("One character, or 'tab' or 'space'.", metavar="CHAR")] = None
    encoding: Annotated[str | None, _file("Such as cp1252 or shift_jis.", metavar="NAME")] = None
    decimal: Annotated[str | None, _file("The decimal mark: '.' or ','.", metavar="CHAR")] = None
    day_first: Annotated[bool | None, _file("How to read 01/02/2024.", "--day-first/--month-first")] = None
    missing: Annotated[list[str] | None, _file("Another marker of a missing value.", metavar="TEXT")] = None
    header_rows: Annotated[int | None, _file("Rows that the header takes.", metavar="N")] = None
    skip_footer: Annotated[int | None, _file("Rows at the end that are not data.", metavar="N")] = None
    latest_year: Annotated[int | None, _file("The latest that two digits can mean.", metavar="YEAR")] = None
    sheet: Annotated[str | None, _file("The sheet of a workbook.", metavar="NAME")] = None


@dataclass(frozen=True)
class ReaderOptions(FormatOptions):
    """`FormatOptions`, and what to make of each column; keywords of `read_table` and `load_source`."""

    task: Annotated[
        str | None,
        _column("What the target holds; detected unless given.", choices=("classification", "regression")),
    ] = None
    drop: Annotated[list[str] | None, _column("Leave out.", metavar="COLUMN")] = None
    categorical: Annotated[list[str] | None, _column("Read as categories.", metavar="COLUMN")] = None
    numeric: Annotated[
        list[str] | None, _column("Read as numbers, even if like an id.", metavar="COLUMN")
    ] = None
    text: Annotated[list[str] | None, _column("Read as text, such as reviews.", metavar="COLUMN")] = None


_ACTIVATIONS = ("relu", "tanh", "logistic", "silu", "sin", "abs")
_NETWORK_SHAPE = {"n_networks", "width", "depth", "activation", "epochs", "learning_rate", "batch_size"}
_METRICS = ("accuracy", "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier", "roc_auc")
_ERRORS = ("rmse", "mae", "mape", "rmsle", "pinball:0.9", "poisson", "gamma", "tweedie:1.5")


@dataclass(frozen=True)
class ModelOptions(OptionGroup):
    """Keywords of the estimators."""

    preset: Annotated[
        str | None,
        typer.Option(
            help="hybrid: networks and trees, weighted out of fold; the default. robust: its networks alone. "
            "best: hybrid, then evolves more members for ten minutes or --time-limit. paper: the published "
            "method; the default for classes in compare, in a named set, or with a flag such as --width.",
            metavar="NAME",
            autocompletion=completing("paper", "robust", "hybrid", "best"),
            show_default=False,
        ),
    ] = None
    time_limit: Annotated[
        float | None,
        typer.Option(help="End each fit within this time.", metavar="SECONDS", show_default=False),
    ] = None
    max_candidates: Annotated[
        int | None,
        typer.Option(
            help="With --preset best: try this many members, reproducibly.", metavar="N", show_default=False
        ),
    ] = None
    text_model: Annotated[
        str | None,
        typer.Option(
            help="Also embed text with this sentence-embedding model: a Hugging Face name or a folder.",
            metavar="NAME",
            show_default=False,
        ),
    ] = None
    n_networks: Annotated[int | None, _network("How many.", "--networks", "--n-networks", metavar="N")] = None
    width: Annotated[int | None, _network("Units in a hidden layer.", metavar="N")] = None
    depth: Annotated[int | None, _network("Hidden layers.", metavar="N")] = None
    activation: Annotated[str | None, _network("Of the hidden units.", choices=_ACTIVATIONS)] = None
    epochs: Annotated[int | None, _network("Passes over the rows.", metavar="N")] = None
    learning_rate: Annotated[float | None, _network("Adam's step size.", metavar="RATE")] = None
    batch_size: Annotated[int | None, _network("Rows in a step.", metavar="N")] = None
    device: Annotated[str | None, _network("Such as cpu or cuda.", metavar="NAME")] = None

    metric: Annotated[str | None, _weighting("What the weights optimise.", choices=_METRICS + _ERRORS)] = None
    shrinkage: Annotated[float | None, _weighting("The pull towards equal weights.", metavar="SIZE")] = None
    per_class: Annotated[bool | None, _weighting("A weight for each member and class.", "--per-class")] = None
    signed: Annotated[bool | None, _weighting("Let weights be negative.", "--signed/--no-signed")] = None
    max_cost: Annotated[float | None, _weighting("Predict at this share of the cost.", metavar="SHARE")] = (
        None
    )
    max_members: Annotated[int | None, _weighting("Keep at most this many members.", metavar="N")] = None
    cv: Annotated[int | None, _weighting("Weigh on this many held-out folds.", metavar="N")] = None
    class_weight: Annotated[str | None, _weighting("'balanced' evens out the classes.", metavar="NAME")] = (
        None
    )

    crossover: Annotated[str | None, _ga("Such as cixl2 or blx:alpha=0.5.", metavar="OPERATOR")] = None
    mutation: Annotated[str | None, _ga("The mutation, written the same way.", metavar="OPERATOR")] = None
    selection: Annotated[str | None, _ga("The selection, written the same way.", metavar="OPERATOR")] = None
    ga_model: Annotated[str | None, _ga("How generations follow, such as mgg.", metavar="OPERATOR")] = None
    population_size: Annotated[int | None, _ga("Candidates in a generation.", metavar="N")] = None
    max_evals: Annotated[int | None, _ga("The budget of evaluations.", metavar="N")] = None

    def for_task(self, task: str, *, for_study: bool) -> dict[str, Any]:
        """The keywords that have a value, always with the preset. The paper's method is for classes."""
        if task != "regression":
            is_paper = for_study or _NETWORK_SHAPE & self.given().keys()
            return {"preset": "paper" if is_paper else "hybrid"} | self.given()
        if unsuitable := [name for name in ("per_class", "class_weight") if name in self.given()]:
            raise InputError(
                f"--{unsuitable[0].replace('_', '-')} is for classes, but the target is a number. "
                "If it holds classes, use --task classification."
            )
        return {"preset": "hybrid"} | self.given()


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
