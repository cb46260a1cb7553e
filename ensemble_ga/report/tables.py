"""A table of text, written once and shown in a page, in Markdown or in LaTeX."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ensemble_ga._files import write_text
from ensemble_ga._text import safe

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would belong to the line break before
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "×": r"$\times$",
}


@dataclass(frozen=True)
class Table:
    """Rows of plain text; each format does its own escaping.

    Attributes
    ----------
    name : str
        The stem of the exported files, such as ``"accuracy"``.
    title : str
    header : sequence of str
    rows : sequence of sequences of str
    note : str
        How to read the table.
    bold : collection of (row, column)
        Cells to stress.
    text_columns : int
        This many columns are aligned left; the rest hold figures.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    bold: Collection[tuple[int, int]] = ()
    text_columns: int = 1

    def to_markdown(self) -> str:
        """A GitHub-flavoured table, under its title."""
        rule = [":--" if column < self.text_columns else "--:" for column in range(len(self.header))]
        header, *rows = self._cells(_markdown, "**{}**")
        body = "\n".join(f"| {' | '.join(cells)} |" for cells in [header, rule, *rows])
        return "\n\n".join(filter(None, [f"**{_markdown(self.title)}**", body, _markdown(self.note)])) + "\n"

    def to_latex(self) -> str:
        """A `table` environment, for a document that loads booktabs."""
        header, *rows = (" & ".join(cells) + r" \\" for cells in self._cells(_latex, r"\textbf{{{}}}"))
        columns = ("l" * self.text_columns).ljust(len(self.header), "r")
        caption = _latex(f"{self.title}. {self.note}".strip())
        lines = [
            *(r"\begin{table}", r"\centering", rf"\caption{{{caption}}}", rf"\begin{{tabular}}{{{columns}}}"),
            *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
            *(r"\end{tabular}", r"\end{table}"),
        ]
        return "\n".join(lines) + "\n"

    def _cells(self, escape: Callable[[str], str], stress: str) -> list[list[str]]:
        return [
            [(stress if (i, j) in self.bold else "{}").format(escape(text)) for j, text in enumerate(row)]
            for i, row in enumerate([self.header, *self.rows], start=-1)
        ]


def export_tables(folder: Path, tables: Iterable[Table]) -> None:
    """Write each table to ``folder/tables/<name>.md`` and ``.tex``."""
    (folder / "tables").mkdir(exist_ok=True)
    for table in tables:
        stem = re.sub(r"[^\w-]+", "-", table.name)
        write_text(folder / "tables" / f"{stem}.md", table.to_markdown())
        write_text(folder / "tables" / f"{stem}.tex", table.to_latex())


def format_p(p_value: float) -> str:
    """A p-value to three decimals."""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", safe(text))


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in safe(text))
