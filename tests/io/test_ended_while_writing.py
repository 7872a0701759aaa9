import signal
import subprocess
import sys

import pytest

from stmodels.io.formats.atomic import replacing

WRITER = """
import signal, sys
from stmodels.io.formats.atomic import replacing
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""


def test_sigterm_leaves_the_old_file_and_no_scratch(tmp_path):
    (target := tmp_path / "result.csv").write_text("old")
    ended = subprocess.run([sys.executable, "-c", WRITER, target], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (128 + signal.SIGTERM, "")
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN])
def test_writing_leaves_the_handler_as_it_was(handler, tmp_path):
    before = signal.signal(signal.SIGTERM, handler)
    with replacing(tmp_path / "result.csv") as scratch:
        scratch.write_text("new")
    assert signal.signal(signal.SIGTERM, before) == handler
