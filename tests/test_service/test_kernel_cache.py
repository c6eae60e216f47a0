import os
import subprocess
import sys

from tests.harness.agents import ROOT, cli

SCRIPT = """
from agent.numerics import kernel

@kernel
def emptied(x): return x + 1
@kernel
def cut_short(x): return x + 2
@kernel
def zeroed(x): return x + 3
@kernel
def sound(x): return x + 4

kernels = emptied, cut_short, zeroed, sound
print([each(1) for each in kernels], [len(each.stats.cache_hits) for each in kernels])
"""


def test_cache_files_that_a_power_cut_spoiled_are_made_again_and_others_are_kept(tmp_path):
    (tmp_path / "few.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}

    def run():
        return subprocess.check_output([sys.executable, tmp_path / "few.py"], env=environment)

    run()
    for pattern, spoil in (
        ("*emptied*.nbi", lambda _: b""),
        ("*cut_short*.nbc", lambda data: data[:-100]),
        ("*zeroed*.nbc", lambda data: data[:4096] + bytes(4096) + data[8192:]),
    ):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(spoil(path.read_bytes()))
    assert run().strip() == b"[2, 3, 4, 5] [0, 0, 0, 1]"


def test_compiling_ahead_says_where_the_kernels_are():
    assert "The kernels are ready under /" in cli("compile").stdout
