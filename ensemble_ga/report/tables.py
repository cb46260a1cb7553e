"""A table of text, written once and shown in a page, in Markdown or in LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ensemble_ga.utils.files import write_text
from ensemble_ga.utils.text import safe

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
    "`": r"\textasciigrave{}",
}
# What pdfLaTeX can set without a package, beside ASCII and its letters under the accents that follow.
_PLAIN_TEX = set("ßæÆøØœŒłŁı–—‘’“”…²³°µ£¥€§©®·")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327")
# Any other is set if the engine or the document's font encoding has it. Otherwise its number is shown.
_CHARACTER_OR_NUMBER = (
    r"\providecommand{\charornumber}[2]{\ifdefined\Umathchar#1\else"
    r"\ifnum\pdfstrcmp{\encodingdefault}{OT1}=0 (U+#2)\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else(U+#2)\fi\fi\fi}%"
)
_SHRINK_TO_FIT = (
    r"\providecommand{\resizebox}[3]{#3}%",  # for a document without graphicx
    r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
)
_ROWS_PER_PAGE = 36


@dataclass(frozen=True)
class Table:
    """Rows of plain text; each format does its own escaping."""

    name: str  # the stem of the exported files
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""  # how to read it
    bold: Collection[tuple[int, int]] = ()  # rows and columns
    text_columns: int = 1  # this many are aligned left; the rest hold figures

    def to_markdown(self) -> str:
        """A GitHub-flavoured table, under its title."""
        rule = [":--" if column < self.text_columns else "--:" for column in range(len(self.header))]
        header, *rows = self._cells(_markdown, "**{}**")
        body = "\n".join(f"| {' | '.join(cells)} |" for cells in [header, rule, *rows])
        return "\n\n".join(filter(None, [f"**{_markdown(self.title)}**", body, _markdown(self.note)])) + "\n"

    def to_latex(self) -> str:
        """A `table` environment for each page's worth of rows, for a document that loads booktabs.

        With graphicx too, a table that is wider than the text is shrunk to fit.
        """
        header, *rows = (" & ".join(cells) + r" \\" for cells in self._cells(_latex, r"\textbf{{{}}}"))
        columns = ("l" * self.text_columns).ljust(len(self.header), "r")
        stop = "" if self.title.endswith("?") else "."
        lines = []
        for start in range(0, len(rows) or 1, _ROWS_PER_PAGE):
            caption = f"{self.title}, continued." if start else f"{self.title}{stop} {self.note}".strip()
            body = [
                *(r"\centering", rf"\caption{{{_latex(caption)}}}", r"\smallskip", *_SHRINK_TO_FIT),
                rf"\begin{{tabular}}{{{columns}}}",
                *(r"\toprule", header, r"\midrule", *rows[start : start + _ROWS_PER_PAGE], r"\bottomrule"),
                r"\end{tabular}}",
            ]
            macros = [_CHARACTER_OR_NUMBER] if any(r"\charornumber{" in line for line in body) else []
            lines += [r"\begin{table}[htbp]", *macros, *body, r"\end{table}"]
        return "\n".join(lines) + "\n"

    def _cells(self, escape: Callable[[str], str], bold: str) -> list[list[str]]:
        return [
            [(bold if (i, j) in self.bold else "{}").format(escape(text)) for j, text in enumerate(row)]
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
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", safe(text))


def _latex(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", safe(text))))
    escaped = re.sub(r"(?<!\S)-(?=\d)", "$-$", escaped)
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # two of these would become a dash or a quotation mark


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_accented = character < "\u017f" and letter.isalpha() and letter.isascii() and set(accents) <= _ACCENTS
    if character.isascii() or character in _PLAIN_TEX or is_accented:
        return character
    return rf"\charornumber{{{character}}}{{{ord(character):04X}}}"
