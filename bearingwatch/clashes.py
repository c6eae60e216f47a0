"""Our packages have plain names, which a user's own file can hide."""

import sys
from importlib.util import find_spec
from pathlib import Path


def check_unshadowed(*packages: str) -> None:
    """Raise ImportError, and run nothing, if another module would be found in a package's place."""
    for name in packages:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        ours = Path(__file__).resolve().parents[1] / name / "__init__.py"
        if found and ours.is_file() and Path(found).resolve() != ours:
            clash = Path(found).parent if Path(found).stem == "__init__" else Path(found)
            raise ImportError(
                f"{clash} has the same name as bearingwatch's own package '{name}', and hides it; "
                f"rename it, to my_{clash.name} for example",
                name=name,
            )
