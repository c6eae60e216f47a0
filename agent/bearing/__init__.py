"""Bearings as their owners know them, and the orders at which their faults strike."""

from agent.bearing.description import CATALOGUE, Bearing, FittedBearing, Positive, Text
from agent.bearing.kinematics import BANDS, FAULTS, Band, Fault

__all__ = [
    "BANDS",
    "CATALOGUE",
    "FAULTS",
    "Band",
    "Bearing",
    "Fault",
    "FittedBearing",
    "Positive",
    "Text",
]
