import os
import signal

import pytest

from ensemble_ga.utils.files import write_text

TERMINATED_WRITE = """
import signal, sys
from ensemble_ga.utils.files import atomic_path

with atomic_path(sys.argv[1]) as scratch:
    scratch.write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_during_a_write_leaves_only_the_old_file(start, tmp_path):
    write_text(path := tmp_path / "model.ega", "old")
    assert start("-c", TERMINATED_WRITE, path).wait() == 143
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_a_write_leaves_the_programs_handler_in_place(handler, tmp_path):
    before = signal.signal(signal.SIGTERM, handler)
    write_text(tmp_path / "note", "text")
    assert signal.signal(signal.SIGTERM, before) == handler
