import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize(
    ("own", "arguments"),
    [
        ("agent.py", ["agent.py"]),
        ("agent.py", ["-c", "import bearingwatch"]),
        ("agent/__init__.py", ["-c", "import bearingwatch"]),
        ("trainer.py", ["-m", "bearingwatch"]),
    ],
)
def test_a_users_own_module_that_hides_ours_is_named(tmp_path, own, arguments):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("import bearingwatch\n")
    last_line = python(tmp_path, *arguments).stderr.splitlines()[-1]
    assert f"{own.partition('/')[0]} has the same name as bearingwatch's own package" in last_line


def test_a_users_own_trainer_does_not_hinder_the_api(tmp_path):
    (tmp_path / "trainer.py").write_text("import bearingwatch\n")
    assert python(tmp_path, "trainer.py").returncode == 0
