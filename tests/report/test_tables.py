import pytest

from ensemble_ga.report.tables import Table, export_tables

TABLE = Table("a/b", "Scores", ["Set", "GA"], [["iris", "9 ± 1"], ["wine", "8"]], "In %.", bold={(1, 1)})


def test_markdown():
    assert TABLE.to_markdown() == (
        "**Scores**\n\n| Set | GA |\n| :-- | --: |\n| iris | 9 ± 1 |\n| wine | **8** |\n\nIn %.\n"
    )


def test_latex():
    lines = TABLE.to_latex().splitlines()
    assert {r"\caption{Scores. In \%.}", r"\begin{tabular}{lr}"} < set(lines)
    assert lines[8:12] == [r"Set & GA \\", r"\midrule", r"iris & 9 $\pm$ 1 \\", r"wine & \textbf{8} \\"]


def test_a_long_table_is_continued_with_its_header_and_loses_no_row():
    lines = Table("t", "T", ["Set"], [[f"row{n}"] for n in range(80)]).to_latex().splitlines()
    assert [line for line in lines if "row" in line] == [rf"row{n} \\" for n in range(80)]
    assert (lines.count(r"Set \\"), lines.count(r"\caption{T, continued.}")) == (3, 2)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Gro\u0308ße R²", "Größe R²"),
        ("日", r"\charornumber{日}{65E5}"),
        ("-0.5 to 1e-05", "$-$0.5 to 1e-05"),
        ("a--b", "a-{}-b"),
    ],
)
def test_latex_gets_only_what_it_can_set(text, latex):
    assert rf"{latex} \\" in Table("t", "T", ["Set"], [[text]]).to_latex().splitlines()


def test_names_stay_text_in_both_formats():
    table = Table("t", "T", ["Set"], [["[a]|<b>_\n"], [r"\input{x} & $5"]])
    assert r"| \[a\]\|\<b\>\_\\n |" in table.to_markdown()
    assert r"{[}a]\textbar{}\textless{}b\textgreater{}\_\textbackslash{}n \\" in table.to_latex()
    assert r"\textbackslash{}input\{x\} \& \$5 \\" in table.to_latex()


def test_exports_stay_in_the_tables_folder(tmp_path):
    export_tables(tmp_path, [TABLE])
    assert sorted(path.name for path in (tmp_path / "tables").iterdir()) == ["a-b.md", "a-b.tex"]
