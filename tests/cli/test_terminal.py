import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="these send POSIX signals")

# `sum` handles no signal and keeps the interpreter lock, as LAPACK does.
STUCK = """
import avex

class Stuck(avex.InnerSplitting):
    def prepare(self, matrix):
        print("stuck", flush=True)
        sum(range(10**13))
"""

# In short naps, since Python would sleep through a signal that came just before a long one.
SLOW_IMPORT = """
import time

print("loading", flush=True)
while True:
    time.sleep(0.01)
"""


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("p.npz", A=4 * np.eye(2), b=np.ones(2))


def started(*words, path=None):
    environment = os.environ | ({"PYTHONPATH": path} if path else {})
    return subprocess.Popen(
        [sys.executable, "-m", "avex", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def assert_ends_in_one_line(process):
    try:
        _, errors = process.communicate(timeout=30)
    finally:
        process.kill()
    assert (process.returncode, errors) == (1, "avex: interrupted\n")


def test_ctrl_c_during_start_up(problem, tmp_path):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow" / "attrs.py").write_text(SLOW_IMPORT)
    process = started("solve", "p.npz", path="slow")
    assert process.stdout.readline() == "loading\n"
    process.send_signal(signal.SIGINT)
    assert_ends_in_one_line(process)


def test_a_second_ctrl_c_ends_a_call_that_holds_the_interpreter(problem, tmp_path):
    (tmp_path / "own.py").write_text(STUCK)
    process = started("solve", "p.npz", "--method", "picard", "--splitting", "own.py:Stuck")
    assert process.stdout.readline() == "stuck\n"
    for _ in range(2):
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
    assert_ends_in_one_line(process)


def test_the_progress_line_shows_the_method_and_the_residual(problem, cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, _, errors = cli("solve", "p.npz")
    assert status == 0 and re.search(r"step 1, residual 2\.5e-01, \d+ s: Newton", errors)
