"""`ensemble-ga bench`: compare operators on the papers' test functions."""

from typing import Annotated, Any

import typer

from ensemble_ga.cli._console import say
from ensemble_ga.cli._options import flag, with_option_groups
from ensemble_ga.cli.studies import StudyOptions, run_and_report

Names = list[str] | None


def _names(kind: str) -> list[str]:
    from ensemble_ga.evolution import PROBLEMS, available
    from ensemble_ga.evolution._optimizer import METHODS

    return list({"function": PROBLEMS, "method": METHODS}.get(kind) or available(kind))


def _repeatable(kind: str, text: str) -> Any:
    return flag("NAME", f"{text} Repeat for several.", autocompletion=lambda: _names(kind))


def _list_names(wanted: bool) -> None:
    if wanted:
        for kind in ("function", "method", "crossover", "mutation", "selection", "model"):
            say(f"--{kind}: {', '.join(_names(kind))}")
        raise typer.Exit


@with_option_groups
def bench(
    *,
    function: Annotated[Names, _repeatable("function", "Such as ackley:genes=10; nine by default.")] = None,
    method: Annotated[Names, _repeatable("method", "ga by default; adaptive has its own operators.")] = None,
    crossover: Annotated[Names, _repeatable("crossover", "Such as blx:alpha=0.3; cixl2 by default.")] = None,
    mutation: Annotated[Names, _repeatable("mutation", "nonuniform by default.")] = None,
    selection: Annotated[Names, _repeatable("selection", "tournament by default.")] = None,
    model: Annotated[Names, _repeatable("model", "generational by default; umda and egna are EDAs.")] = None,
    population_size: Annotated[int | None, flag("N", "100 by default, and 2,000 for an EDA.", min=1)] = None,
    max_evals: Annotated[int, flag("N", "The budget of each run.", min=1)] = 300_000,
    max_generations: Annotated[int | None, flag("N", "A second budget, in generations.", min=1)] = None,
    study: StudyOptions,
    list_names: Annotated[bool, flag("", "List the names.", "--list", callback=_list_names)] = False,
) -> None:
    """Run every combination of the given operators on test functions, and test the differences."""
    from ensemble_ga.study.bench.plan import PAPER_FUNCTIONS, combine, plan_benchmark

    optimisers = combine(
        method=method or ["ga"],
        crossover=crossover or ["cixl2"],
        mutation=mutation or [],
        selection=selection or [],
        model=model or [],
    )
    limits = {"population_size": population_size, "max_evals": max_evals, "max_generations": max_generations}
    shared = {name: value for name, value in limits.items() if value is not None}
    plan = plan_benchmark(function or PAPER_FUNCTIONS, optimisers, runs=study.runs, seed=study.seed, **shared)
    run_and_report(plan, study)
