"""Run the base install on 64-bit ARM under emulation, and compare each frame with this machine.

It needs Debian's apt-get and dpkg-deb, but not root. The emulator, the ARM Python and the ARM
wheels are all unpacked into one folder. An emulator's speed means nothing, so none is given.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from bearingwatch.terminal import note, say
from benchmarks.common import report, xjtu_run
from benchmarks.release import ROOT

ARM_PACKAGES = ("python3", "libstdc++6", "libgomp1")
NEWEST_GLIBC_MINOR = 36  # Debian 12's.
COMPARED = ("frame", "state", "condition", "fault")
RUN = "Bearing1_1"


def unpack_debian(architecture: str, packages: tuple[str, ...], folder: Path) -> None:
    """Unpack packages and all that they need, leaving the system's own package state alone."""
    if folder.exists():
        return
    apt, partial = folder.with_suffix(".apt"), folder.with_suffix(".partial")
    for name in ("lists/partial", "archives/partial"):
        (apt / name).mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    options = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "APT::Install-Recommends": "false",
        "Dir::State": apt,
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
    }
    apt_get = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    subprocess.run([*apt_get, "update"], check=True)
    subprocess.run([*apt_get, "install", "--download-only", *packages], check=True)
    for package in (apt / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, partial], check=True)
    partial.rename(folder)
    shutil.rmtree(apt)


def install(folder: Path, python_version: str) -> None:
    """Install this tree with no extras, from wheels for ARM."""
    shutil.rmtree(folder, ignore_errors=True)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    minors = range(17, NEWEST_GLIBC_MINOR + 1)
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in minors)]
    subprocess.run(
        [
            *pip,
            *("install", f"--target={folder}", f"--constraint={ROOT / 'constraints.txt'}"),
            *("--only-binary=:all:", f"--python-version={python_version}"),
            *(f"--platform={each}_aarch64" for each in platforms),
            *folder.glob("*.whl"),
        ],
        check=True,
    )


def output_of(python: list[str | Path], packages: Path, *arguments: str | Path) -> str:
    return subprocess.run(
        [*python, *arguments],
        cwd=packages,
        env=os.environ | {"PYTHONPATH": str(packages)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout


def statuses(python: list[str | Path], packages: Path) -> list[dict[str, Any]]:
    arguments = ("analyze", xjtu_run(RUN)[0].path.absolute(), "-c", ROOT / "configs/xjtu.yaml")
    lines = output_of(python, packages, "-m", "bearingwatch", *arguments, "--json").splitlines()
    return [json.loads(line) for line in lines]


def largest_difference(ours: dict[str, Any], theirs: dict[str, Any]) -> float:
    """Return how far the RMS of any channel differs, as a share of it."""
    return max(
        float(abs(theirs["features"][channel]["rms"] / features["rms"] - 1))
        for channel, features in ours["features"].items()
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.arm")
    parser.add_argument("folder", type=Path, help="holds about 1 GB, and can be used again")
    folder = parser.parse_args().folder.resolve()
    if not shutil.which("apt-get"):
        sys.exit("this needs Debian's apt-get")
    emulator, system, packages = folder / "emulator", folder / "system", folder / "packages"
    host = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    unpack_debian(host, ("qemu-user-static",), emulator)
    unpack_debian("arm64", ARM_PACKAGES, system)
    python = (system / "usr/bin/python3").resolve()
    arm: list[str | Path] = [emulator / "usr/bin/qemu-aarch64-static", "-L", system, python]
    install(packages, python.name.removeprefix("python"))
    machine = output_of(arm, packages, "-c", "import platform; print(platform.machine())").strip()

    here = statuses([sys.executable], ROOT)
    note(f"Compiling and running on emulated {machine}. This takes minutes.")
    there = statuses(arm, packages)
    pairs = list(zip(here, there, strict=True))
    same = {name: sum(ours[name] == theirs[name] for ours, theirs in pairs) for name in COMPARED}
    report(
        f"XJTU-SY {RUN} on emulated {machine}, against {platform.machine()}",
        ["Field", "Frames that agree"],
        ([name, f"{count} of {len(pairs)}"] for name, count in same.items()),
    )
    say(f"States seen: {', '.join(dict.fromkeys(each['state'] for each in there))}")
    say(f"RMS differs by at most {max(largest_difference(*pair) for pair in pairs):.1e} of itself.")
    if min(same.values()) < len(pairs):
        sys.exit("the two machines disagree")


if __name__ == "__main__":
    main()
