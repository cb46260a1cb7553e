"""What all the plots share."""

from collections.abc import Iterable
from os.path import commonprefix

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


def name_columns(ax: Axes, names: list[str]) -> None:
    crowded = len(names) * max(map(len, names)) > 36
    ax.set_xticks(range(len(names)), names, rotation=90 if crowded else 0)
