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
FEATURES = """
import numpy as np
from agent.indicators.features import time_features
from agent.numerics import read_only

print(time_features(read_only(np.random.default_rng(0).normal(size=(50, 2560)).astype("f4"))))
"""


def runner(script, folder):
    (folder / "few.py").write_text(script)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(ROOT)}
    return lambda: subprocess.check_output([sys.executable, folder / "few.py"], env=environment)


def test_a_kernel_rounds_the_same_from_the_cache_as_when_it_was_compiled(tmp_path):
    run = runner(FEATURES, tmp_path)
    assert run() == run()


def test_cache_files_that_a_power_cut_spoiled_are_made_again_and_others_are_kept(tmp_path):
    run = runner(SCRIPT, tmp_path)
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
