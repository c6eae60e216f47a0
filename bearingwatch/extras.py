"""Say which extra to install, when a command needs more than a gateway has."""

from importlib.util import find_spec
from typing import Literal

from agent.errors import BearingwatchError

Extra = Literal["train", "neural", "demo", "notify", "cluster"]

_TRAIN = ("jinja2", "joblib", "matplotlib", "sksurv")
_MODULES: dict[Extra, tuple[str, ...]] = {
    "train": _TRAIN,
    "neural": (*_TRAIN, "jax", "optax"),
    "demo": (*_TRAIN, "amqtt"),
    "notify": ("apprise",),
    "cluster": (*_TRAIN, "distributed"),
}


def has_extra(extra: Extra) -> bool:
    return all(map(find_spec, _MODULES[extra]))


def require(extra: Extra, purpose: str) -> None:
    """Raise BearingwatchError unless an extra is installed."""
    if not has_extra(extra):
        raise BearingwatchError(
            f"{purpose} needs the '{extra}' extra (bearingwatch[{extra}]); "
            f"in a checkout, run: pip install '.[{extra}]'"
        )
