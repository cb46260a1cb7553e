import os
import signal

import joblib

from ensemble_ga.utils.runners import runner_for

WAITING = """
import time
from ensemble_ga.utils.runners import runner_for

with runner_for(2, None, "the table"):
    time.sleep(120)
"""


def test_sigterm_leaves_no_shared_table_behind(start, wait_until, tmp_path):
    process = start("-c", WAITING, env=os.environ | {"TMPDIR": str(tmp_path)})
    wait_until(lambda: list(tmp_path.glob("*/shared")))
    process.terminate()
    assert process.wait() == 128 + signal.SIGTERM
    assert not list(tmp_path.glob("*/shared"))


def test_a_worker_that_cannot_read_the_shared_table_says_so(monkeypatch):
    monkeypatch.setattr(joblib, "dump", lambda *_: None)
    with runner_for(2, None, "the table") as runner:
        runner.submit(7, len)
        while not (outcomes := runner.collect()):
            pass
    assert isinstance(outcomes[7], FileNotFoundError)
