from ensemble_ga.report.tables import Table, export_tables

TABLE = Table("a/b", "Scores", ["Set", "GA"], [["iris", "9 ± 1"], ["wine", "8"]], "In %.", bold={(1, 1)})


def test_markdown():
    assert TABLE.to_markdown() == (
        "**Scores**\n\n| Set | GA |\n| :-- | --: |\n| iris | 9 ± 1 |\n| wine | **8** |\n\nIn %.\n"
    )


def test_latex():
    lines = TABLE.to_latex().splitlines()
    assert lines[2:4] == [r"\caption{Scores. In \%.}", r"\begin{tabular}{lr}"]
    assert lines[5:9] == [r"Set & GA \\", r"\midrule", r"iris & 9 $\pm$ 1 \\", r"wine & \textbf{8} \\"]


def test_names_stay_text_in_both_formats():
    table = Table("t", "T", ["Set"], [["[a]|<b>_\n"], [r"\input{x} & $5"]])
    assert r"| \[a\]\|\<b\>\_\\n |" in table.to_markdown()
    assert r"{[}a]\textbar{}\textless{}b\textgreater{}\_\textbackslash{}n \\" in table.to_latex()
    assert r"\textbackslash{}input\{x\} \& \$5 \\" in table.to_latex()


def test_exports_stay_in_the_tables_folder(tmp_path):
    export_tables(tmp_path, [TABLE])
    assert sorted(path.name for path in (tmp_path / "tables").iterdir()) == ["a-b.md", "a-b.tex"]
