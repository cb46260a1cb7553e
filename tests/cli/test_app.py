"""What holds for every command."""

import os
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from ensemble_ga import __version__
from ensemble_ga.cli import app

COMMAND = [sys.executable, "-m", "ensemble_ga"]
HELP_THEN_IMPORTS = """
import sys
from typer.testing import CliRunner
from ensemble_ga.cli import app

for command in ("", "fit", "predict", "compare", "bench", "report", "datasets fetch"):
    assert CliRunner().invoke(app, [*command.split(), "--help"]).exit_code == 0, command
print(sorted({"torch", "sklearn", "openml", "pandas", "scipy"} & set(sys.modules)))
"""


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"ensemble-ga {__version__}\n"


@pytest.mark.parametrize(
    ("command", "arguments", "described"),
    [
        ("", "COMMAND [ARGS]...", "--version"),
        ("fit", "[FILE]", "FILE: CSV"),
        ("predict", "MODEL FILE", "MODEL: A model"),
        ("export", "MODEL", "MODEL: A model"),
        ("compare", "[FILE]...", "FILE: Your own"),
        ("bench", "", "--list"),
        ("report", "DIR", "DIR: A folder"),
        ("datasets", "COMMAND [ARGS]...", "fetch"),
        ("datasets list", "", "--json"),
        ("datasets fetch", "[NAME]...", "NAME: A named set"),
    ],
)
def test_help_has_the_usual_form_and_no_python_types(command, arguments, described):
    text = CliRunner().invoke(app, [*command.split(), "--help"]).stdout
    usage = next(line for line in text.splitlines() if "Usage:" in line)
    assert usage.split() == f"Usage: ensemble-ga {command} [OPTIONS] {arguments}".split()
    assert described in text
    assert not re.search(r"<[a-z]|BOOLEAN|\[\[|\{[A-Z]", text)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("fit rows.csv --target price --seed 1 --seed 2", "--seed"),
        ("predict m.ega rows.csv --header --no-header", "--header/--no-header"),
        ("export m.ega -o a.onnx -o b.onnx", "--output"),
        ("compare --out a --runs 2 --runs 3", "--runs"),
        ("bench --out a --out b", "--out"),
        ("datasets fetch --to a --to b", "--to"),
    ],
)
def test_a_flag_for_one_value_is_refused_twice(line, flag):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 2
    assert re.match(rf"Error: {flag}\S* takes one value", result.stderr)


def test_a_switch_may_be_repeated():
    assert CliRunner().invoke(app, ["datasets", "list", "--json", "--json"]).exit_code == 0


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_removes_the_temporary_copy_of_a_table(start, wait_until, tmp_path):
    options = {"stdin": subprocess.PIPE, "env": os.environ | {"TMPDIR": str(tmp_path)}}
    process = start(*COMMAND[1:], "fit", "-", "--target=y", **options)
    wait_until(lambda: list(tmp_path.glob("*/table")))
    process.terminate()
    assert process.wait() == 143
    assert not list(tmp_path.iterdir())


def test_help_imports_nothing_heavy():
    assert subprocess.check_output([sys.executable, "-c", HELP_THEN_IMPORTS], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [("pre", ["predict"]), ("fit --dataset so", ["sonar", "soybean"]), ("fit --preset r", ["robust"])],
)
def test_shell_completion(line, expected):
    words = {"COMP_WORDS": f"ensemble-ga {line}", "COMP_CWORD": str(len(line.split()))}
    environment = os.environ | words | {"_ENSEMBLE_GA_COMPLETE": "complete_bash"}
    assert subprocess.check_output(COMMAND, env=environment, text=True).split() == expected


def test_a_name_that_the_locale_cannot_show_is_escaped():
    script = (
        "from ensemble_ga import cli; cli.app.command('x')(lambda: cli.studies.say('Zo\\xeb')); cli.main()"
    )
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert subprocess.check_output([sys.executable, "-c", script, "x"], env=environment).strip() == b"Zo\\xeb"


def test_the_list_of_data_sets():
    rows = [line.split() for line in CliRunner().invoke(app, ["datasets", "list"]).stdout.splitlines()]
    assert ["iris", "bundled", "150", "4", "3"] in rows


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_output_that_cannot_be_written_gives_no_traceback(flags):
    command = [*COMMAND, "datasets", "list", *flags]
    full = os.open("/dev/full", os.O_WRONLY)
    reader, closed = os.pipe()
    os.close(reader)
    on_full, on_closed = (
        subprocess.run(command, stdout=end, stderr=subprocess.PIPE) for end in (full, closed)
    )
    os.close(full)
    os.close(closed)
    assert (on_full.returncode, on_full.stderr) == (1, b"Error: No space left on device\n")
    assert (on_closed.returncode, on_closed.stderr) == (141, b"")
