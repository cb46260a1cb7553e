"""One self-contained HTML page of text, tables and charts. It has no scripts and fetches nothing.

Everything is given as plain text and escaped here::

    chart = draw_chart("Loss by generation.", lambda ax: ax.plot(losses))
    sections = [Section("Results", ["A paragraph.", table, chart, Details("More", [another_table])])]
    write_page(folder / "report.html", "A study", "The verdict.", sections)
    export_tables(folder, tables_in(sections))
"""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ensemble_ga import __version__
from ensemble_ga.report.tables import Table
from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe

_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, so that labels in any script show
    "svg.hashsalt": "ensemble-ga",  # the same results give the same bytes
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Chart:
    """A picture, made by `draw_chart`."""

    caption: str
    svg_base64: str


@dataclass(frozen=True)
class Section:
    """A heading with paragraphs (plain strings), tables, charts and collapsible parts."""

    title: str
    blocks: Sequence["Block"]


class Details(Section):
    """A part of a section that opens when its title is clicked."""


Block = str | Table | Chart | Details


def draw_chart(
    caption: str, draw: Callable[[Axes], object], *, width: float = 5.6, height: float = 3.4
) -> Chart:
    """Call `draw` on a new axis and keep the picture. Sizes are inches; wider than 6 is small on a phone."""
    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.subplots())
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Chart(caption, base64.b64encode(svg.getvalue()).decode())


def write_page(
    path: str | os.PathLike[str],
    title: str,
    verdict: str | Sequence[str],
    sections: Sequence[Section],
    *,
    alerts: Sequence[str] = (),
) -> None:
    """Write the page: its title, the verdict, any `alerts`, then the sections.

    A verdict may be several sentences, of which the first is set larger.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ensemble_ga.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["text"] = safe
    templates.tests["table"] = lambda block: isinstance(block, Table)
    templates.tests["chart"] = lambda block: isinstance(block, Chart)
    verdict, *details = [verdict] if isinstance(verdict, str) else verdict
    page = templates.get_template("page.html").render(
        title=title, verdict=verdict, details=details, sections=sections, alerts=alerts, version=__version__
    )
    write_text(path, page)


def tables_in(blocks: Iterable[object]) -> Iterator[Table]:
    """Every table in some sections, collapsible ones included."""
    for block in blocks:
        if isinstance(block, Table):
            yield block
        elif isinstance(block, Section):
            yield from tables_in(block.blocks)
