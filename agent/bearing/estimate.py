"""Estimate a bearing's inner geometry from its boundary dimensions."""

import math

from agent.bearing.designation import Size
from agent.bearing.kinematics import Geometry


def plausible_geometries(size: Size) -> list[Geometry]:
    """Return the geometries that makers fit into this size, the likeliest first."""
    pitch_mm = (size.bore_mm + size.outside_mm) / 2
    element_mm = 0.3 * (size.outside_mm - size.bore_mm)
    count = round(0.58 * math.pi * pitch_mm / element_mm)
    return [Geometry(count + step, element_mm, pitch_mm) for step in (0, -1, 1)]
