"""Read a bearing's type and size from the designation on its ring."""

import re
from typing import Literal, NamedTuple

from agent.bearing.dimensions import bore_of_code, outside_mm

BearingType = Literal["deep_groove", "angular_contact", "cylindrical_roller", "spherical_roller"]


class Size(NamedTuple):
    """What a designation says of a bearing."""

    type: BearingType
    bore_mm: float
    outside_mm: float


def read_designation(text: str) -> Size:
    """Return the type and size that a designation stands for. Raises ValueError."""
    found = re.search(r"(?<!\d)6([0234])(\d\d)(?!\d)", text)
    if found and (outside := outside_mm(bore := bore_of_code(int(found[2])), found[1])):
        return Size("deep_groove", bore, outside)
    raise ValueError(f"no bearing '{text}' in the catalogue")
