"""Let a benchmark's command line choose which of its parts to run."""

import argparse
from collections.abc import Mapping
from typing import TypeVar

Part = TypeVar("Part")


def chosen_parts(module: str, parts: Mapping[str, Part]) -> list[Part]:
    """Return the parts that are named on the command line, or all."""
    parser = argparse.ArgumentParser(f"python -m {module}")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    names = parser.parse_args().parts
    if unknown := set(names) - set(parts):
        parser.error(f"no part {', '.join(sorted(unknown))}; there are {', '.join(parts)}")
    return [parts[name] for name in names or parts]
