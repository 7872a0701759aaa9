"""The cache of compiled kernels follows the source, and survives damage."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEAD = "from stmodels.running.kernels import kernel\n"
OUTER = "from inner import step\nfrom constants import SCALE\n@kernel\ndef outer(x):\n    return SCALE * step(x)\n"


def test_a_kernel_is_compiled_again_when_another_file_changes_or_its_cache_is_damaged(tmp_path):
    def run(added, scale):
        """The kernel's answer, and whether it came from the cache."""
        (tmp_path / "inner.py").write_text(f"{HEAD}@kernel\ndef step(x):\n    return x + {added}\n")
        (tmp_path / "constants.py").write_text(f"SCALE = {scale}\n")
        script = "from outer import outer; print(outer(1), len(outer.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment)
        return tuple(map(int, printed.split()))

    (tmp_path / "outer.py").write_text(HEAD + OUTER)
    assert [run(1, 1), run(1, 1), run(2, 1), run(2, 10)] == [(2, 0), (2, 1), (3, 0), (30, 0)]
    for ending in ("nbc", "nbi"):
        for path in (tmp_path / "cache").rglob(f"outer*.{ending}"):
            path.write_bytes(path.read_bytes()[:40])
        assert run(2, 10) == (30, 0)
    assert run(2, 10) == (30, 1)
