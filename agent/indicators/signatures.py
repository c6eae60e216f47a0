"""How plain each bearing fault's harmonics are in an envelope spectrum, whatever the level.

A signature is the sum over three harmonics of ln(height / 2.5), where a height is a line's
amplitude over the median of its neighbourhood. It is under 1 on noise.
"""

from collections.abc import Mapping

from agent.bearing import Fault
from agent.indicators.bands import HARMONICS
from agent.indicators.lines import best_family, lines_of
from agent.indicators.spectra import EnvelopeSpectrum

SIGNATURE_OF: dict[Fault, str] = {
    "outer_race": "bpfo_signature",
    "inner_race": "bpfi_signature",
    "ball": "bsf_signature",
}
SIGNATURES = (*SIGNATURE_OF.values(), "family_signature")

TOLERANCE = 0.04  # Slip of up to 2%, and a stated speed that is 2% off.
FAMILY_ORDERS = (1.5, 16.0)
FLOOR_ORDERS = 2.0


def signatures(
    envelope: EnvelopeSpectrum, shaft_hz: float, orders: Mapping[Fault, list[tuple[float, float]]]
) -> dict[str, float]:
    """Return the signature of each fault whose spans of orders are given, or else of any family."""
    lines = lines_of(envelope.amplitude_g, envelope.bin_hz, FLOOR_ORDERS * shaft_hz)
    low, high = 1 - TOLERANCE, 1 + TOLERANCE
    turn_hz, score = best_family(lines, low * shaft_hz, high * shaft_hz, 5)
    if score > 0.5:
        lines = lines.off_harmonics(turn_hz)
    spans = {SIGNATURE_OF[fault]: each for fault, each in orders.items()}
    return {
        name: max(
            best_family(lines, low * first * shaft_hz, high * last * shaft_hz, HARMONICS)[1]
            for first, last in each
        )
        for name, each in (spans or {"family_signature": [FAMILY_ORDERS]}).items()
    }
