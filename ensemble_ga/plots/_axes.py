"""What all the plots share."""

from collections.abc import Iterable
from os.path import commonprefix
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes

from ensemble_ga.utils.text import safe

BLUE, GREY, ORANGE = "#0b62a4", "#7a8594", "#c2570c"


def axis(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def labels(values: Iterable[object], longest: int = 24) -> list[str]:
    """Names short enough for an axis, in which matplotlib sees no mathematics."""

    def shortened(text: str) -> str:
        return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"

    texts = list(map(safe, values))
    if len(set(map(shortened, texts))) < len(set(texts)):  # some differ only in the middle
        shared = len(commonprefix(texts))  # noqa: RUF071
        texts = [f"…{text[shared:]}" if shared else text for text in texts]
    return [shortened(text).replace("$", r"\$") for text in texts]


def legend_above(ax: Axes, lines: list[Any], names: list[str]) -> None:
    in_a_row = 64 // (max(map(len, names)) + 8)
    legend = ax.legend(
        lines,
        [""] * len(names),  # set below, since before 3.10 matplotlib drops a name that starts with "_"
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=max(in_a_row, 1),
        fontsize=9,
        frameon=False,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def mark_dates(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))


def name_columns(ax: Axes, names: list[str]) -> None:
    crowded = len(names) * max(map(len, names)) > 36
    ax.set_xticks(range(len(names)), names, rotation=90 if crowded else 0)
