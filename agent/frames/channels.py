"""Which of a frame's channels the settings pick."""

from collections.abc import Sequence

from agent.errors import FrameError
from agent.settings.indicator_names import words_of
from agent.text import quoted

DEFAULT_CHANNEL_NAMES = ("x", "y", "z")


def default_channel_names(count: int) -> tuple[str, ...]:
    """Return the names of channels that came without any."""
    if count <= len(DEFAULT_CHANNEL_NAMES):
        return DEFAULT_CHANNEL_NAMES[:count]
    return tuple(f"ch{number}" for number in range(1, count + 1))


def pick_channels(
    names: Sequence[str], wanted: Sequence[str] | None, numbers: Sequence[int] | None = None
) -> list[int]:
    """Return the places of the wanted channels, each given by name or by number from 1.

    `numbers` are the channels' own, where others have been left out already.
    """
    if wanted is None:
        return list(range(len(names)))
    places = {str(each): place for place, each in enumerate(numbers or range(1, len(names) + 1))}
    places |= {name.casefold(): place for place, name in enumerate(names)}
    picked = [places.get(name.casefold(), places.get(words_of(name))) for name in wanted]
    if None in picked:
        raise FrameError(
            "malformed",
            f"the settings pick channel '{wanted[picked.index(None)]}', but there are "
            + quoted(", ".join(names[:20]), 200).strip("'"),
        )
    return list(dict.fromkeys(place for place in picked if place is not None))
