"""One self-contained HTML page of text, tables and charts. It has no scripts and fetches nothing."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from ensemble_ga import __version__
from ensemble_ga.report.tables import Table, export_tables
from ensemble_ga.study.folder import Study, to_json
from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe

_WIDTH = 5.6  # inches; any wider is small on a phone
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, so that labels in any script show
    "svg.hashsalt": "ensemble-ga",  # the same results give the same bytes
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


class Tested(NamedTuple):
    """A model, which may be a loaded one, and rows that it was fitted without."""

    model: Any
    X: Any
    y: Any
    weights: Any = None


@dataclass(frozen=True)
class Chart:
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


def draw_chart(caption: str, plot: Callable[..., object], *arguments: Any, height: float = 3.4) -> Chart:
    """The picture of ``plot(*arguments, ax=...)``, so many inches high."""
    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(_WIDTH, height), layout="constrained")
        plot(*arguments, ax=figure.subplots())
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return Chart(caption, base64.b64encode(svg.getvalue()).decode())


def write_page(
    path: Path, title: str, verdict: list[str], sections: list[Section], alerts: list[str]
) -> None:
    """All text is plain, and is escaped here. The verdict's first sentence is set larger."""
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
    page = templates.get_template("page.html").render(
        title=title, verdict=verdict, sections=sections, alerts=alerts, version=__version__
    )
    write_text(path, page)


class Page(NamedTuple):
    verdict: list[str]
    sections: list[Section]
    alerts: list[str]


def write_targets_page(path: Path, title: str, by_target: Mapping[str, Page]) -> None:
    """Of several targets, each gets a line of the verdict, and a section whose parts open when clicked."""
    if len(by_target) == 1:
        write_page(path, title, *next(iter(by_target.values())))
        return
    verdict, sections, alerts = [f"There are {len(by_target)} targets."], [], []
    for name, page in by_target.items():
        verdict.append(f"{name}: {page.verdict[0]}")
        parts = [Details(section.title, section.blocks) for section in page.sections]
        sections.append(Section(name, [" ".join(page.verdict), *parts]))
        alerts += [f"{name}: {alert}" for alert in page.alerts]
    write_page(path, title, verdict, sections, alerts)


def write_study_page(study: Study, title: str, verdict: str, sections: list[Section]) -> None:
    """Write report.html and tables/, closing with the study's settings, library versions and checksums."""
    rows = [[name, to_json(value).strip('"')] for name, value in study.settings.items()]
    rows += [["libraries", ", ".join(map(" ".join, versions.items()))] for versions in study.environments]
    blocks: list[Table | Details] = [
        Table("settings", "Settings", ["Setting", "Value"], rows, text_columns=2)
    ]
    if study.inputs:
        rows = [list(entry) for entry in study.inputs.items()]
        checksums = Table("checksums", "Checksums", ["Input", "Checksum"], rows, text_columns=2)
        blocks.append(Details("Checksums of the data", [checksums]))
    sections = [*sections, Section("How it was run", blocks)]
    export_tables(study.path, _tables_in(sections))
    write_page(study.path / "report.html", title, [verdict], sections, [*study.caveats, *study.failure_lines])


def _tables_in(blocks: Iterable[object]) -> Iterator[Table]:
    for block in blocks:
        if isinstance(block, Table):
            yield block
        elif isinstance(block, Section):
            yield from _tables_in(block.blocks)
