"""`ensemble-ga bench`: compare operators on the papers' test functions."""

from typing import Annotated, Any

import typer

from ensemble_ga.cli._console import say
from ensemble_ga.cli._study import (
    Jobs,
    Out,
    Runs,
    Scheduler,
    Seed,
    finish,
    print_outcome,
    run_with_progress,
    show_table,
)

Names = list[str] | None
_OPERATOR_KINDS = ("crossover", "mutation", "selection", "model")


def _names(kind: str) -> list[str]:
    from ensemble_ga.evolution import PROBLEMS, available
    from ensemble_ga.evolution._optimizer import METHODS

    return list({"function": PROBLEMS, "method": METHODS}.get(kind) or available(kind))


def _repeatable(kind: str, text: str, *aliases: str) -> Any:
    def complete(incomplete: str) -> list[str]:
        return [name for name in _names(kind) if name.startswith(incomplete)]

    return typer.Option(
        f"--{kind}", *aliases, help=f"{text} Repeat for several.", metavar="NAME", autocompletion=complete
    )


def _list_names(wanted: bool) -> None:
    if wanted:
        for kind in ("function", "method", *_OPERATOR_KINDS):
            say(f"--{kind}: {', '.join(_names(kind))}")
        raise typer.Exit


def _count(text: str) -> Any:
    return typer.Option(help=text, min=1, metavar="N")


def bench(
    *,
    function: Annotated[
        Names, _repeatable("function", "Such as ackley:genes=10; the 2005 paper's nine by default.")
    ] = None,
    method: Annotated[
        Names, _repeatable("method", "ga, with the operators below, by default; adaptive has its own.")
    ] = None,
    crossover: Annotated[Names, _repeatable("crossover", "Such as blx:alpha=0.3; cixl2 by default.")] = None,
    mutation: Annotated[Names, _repeatable("mutation", "nonuniform by default.")] = None,
    selection: Annotated[Names, _repeatable("selection", "tournament by default.")] = None,
    model: Annotated[
        Names, _repeatable("model", "generational by default; umda and egna are EDAs.", "--ga-model")
    ] = None,
    population_size: Annotated[int | None, _count("100 by default, and 2,000 for an EDA.")] = None,
    max_evals: Annotated[int, _count("The budget of each run.")] = 300_000,
    max_generations: Annotated[int | None, _count("A second budget, in generations.")] = None,
    runs: Runs = 30,
    seed: Seed = 0,
    out: Out,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    list_names: Annotated[
        bool, typer.Option("--list", callback=_list_names, is_eager=True, help="List the names and exit.")
    ] = False,
) -> None:
    """Run every combination of the given operators on test functions, and test the differences."""
    from ensemble_ga.report import bench_tables as tables
    from ensemble_ga.report.bench_page import write_report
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
    plan = plan_benchmark(function or PAPER_FUNCTIONS, optimisers, runs=runs, seed=seed, **shared)
    study = run_with_progress(out, plan, jobs=jobs, scheduler=scheduler)
    benchmark = write_report(out)
    if as_json:
        print_outcome(study, benchmark.to_dict())
    else:
        for name in benchmark.functions:
            show_table(tables.function_table(benchmark, name))
        if benchmark.tests:
            show_table(tables.anova_table(benchmark))
        if len(benchmark.optimisers) > 1 and benchmark.shared_functions():
            show_table(tables.overview_table(benchmark))
        say(benchmark.verdict())
    finish(study)
