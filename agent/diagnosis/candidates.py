"""The faults that one spectrum could show, each with the family that speaks for it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agent.bearing import Fault, FittedBearing
from agent.diagnosis.sidebands import Sidebands, is_tooth_of_slower_comb, sidebands_of, stands_out
from agent.indicators.bands import FEWEST_PERIODS
from agent.indicators.signatures import FAMILY_ORDERS, TOLERANCE, plausible_orders
from agent.messages import Evidence
from agent.numerics import Floats
from agent.operating.speed import Speed
from agent.operating.speed_search import MAINS_HZ, MAINS_WANDER
from agent.spectra.demodulation import LEAST_SCORE, View
from agent.spectra.families import SMEAR, Family, family_at, family_scores, line_near
from agent.spectra.lines import Lines, steps_between

STRIKING: tuple[Fault, ...] = ("outer_race", "inner_race", "ball")

FAINTEST_SHARE = 0.5  # Of the score that names a fault. A weaker family is not even a rival.
SLIP = 0.035  # A family this far from its place keeps 0.6 of its merit.
CAGE_SLIP = 0.06
CAGE_ORDERS = (0.33, 0.47)  # Of nearly every bearing whose inner ring turns.
# An inner race is passed by about 0.6 of the elements in each turn, and few bearings have under 7.
LOWEST_INNER_ORDER = 4.1
MODULATED = 0.3  # A defect that leaves the load zone has a sideband at least this large,
UNMODULATED = 0.2  # and one that stays in it has none over this.
OWN_ODD_SHARE = 0.25
INSEPARABLE_BINS = 1.5
LOUDER_THAN_SHAFT = 1.5
BALL_DB = 20.0
CENTRE_SHARE = 0.6
LEAST_SLOW_DEPTH = 0.55  # Shaft and cage modulate most healthy machines somewhat.


@dataclass(frozen=True)
class Candidate:
    """A family, and the fault that it would mean. The fault is None where nothing says which.

    `merit` is the family's score, less for lying far from its place. `is_consistent` says that
    its sidebands fit the fault, and `is_strong` that a sound bearing makes nothing like it.
    """

    fault: Fault | None
    bearing: FittedBearing | None
    family: Family
    channel: str
    view: View
    order: float
    expected_hz: float
    sidebands: Sidebands
    merit: float
    is_consistent: bool
    is_strong: bool

    def evidence(self) -> Evidence | None:
        if self.fault is None:
            return None
        bearing = self.bearing
        return Evidence(
            fault=self.fault,
            channel=self.channel,
            band_hz=self.view.envelope.band_hz,
            expected_hz=round(self.expected_hz, 2),
            found_hz=round(self.family.hz, 2),
            harmonics=self.family.harmonics,
            sidebands=self.sidebands.lines,
            depth=round(self.view.depth(self.family), 3),
            score=round(20 / math.log(10) * self.family.score, 1),
            bearing=bearing.name if bearing else None,
            order=round(self.order, 3),
            geometry="none" if bearing is None else "estimated" if bearing.estimated else "known",
            method=self.view.method,
        )


class Reader:
    """Reads one spectrum of one channel at one speed."""

    def __init__(self, channel: str, view: View, speed: Speed) -> None:
        self._channel, self._view, self._shaft_hz = channel, view, speed.shaft_hz
        self._is_speed_seen = speed.found_rpm is not None
        self._lines = view.lines.off_harmonics(speed.shaft_hz)

    def candidates(self, bearings: tuple[FittedBearing, ...]) -> Iterator[Candidate | None]:
        """Yield what speaks for each fault of each bearing."""
        for bearing in bearings:
            yield from (self._striking(bearing, fault) for fault in STRIKING)
        if not bearings:
            yield self.any_family()
        if self._view.method == "whitened":  # Tones modulate each other; only a knock survives.
            yield from (self._slow(bearing, "cage") for bearing in bearings)
            yield self._slow(next((b for b in bearings if b.speed_ratio == 1), None), "shaft")

    def any_family(self) -> Candidate | None:
        """Return the strongest family that is not the shaft's, named by its sidebands."""
        family = self._best(self._lines, _ANY_ORDER)
        if family is None or self._is_something_else(family):
            return None
        family = self._centre_of(family)
        order = family.hz / self._shaft_hz
        by_shaft = self._sidebands(family, 1.0)
        by_cage = sidebands_of(
            self._lines, family, *(x * self._shaft_hz for x in CAGE_ORDERS), slips=True
        )
        fault: Fault | None = None
        sidebands = by_shaft
        if self._view.method == "tones" or not self._is_speed_seen:
            fault = "outer_race" if self._is_speed_seen and order < LOWEST_INNER_ORDER else None
        elif by_cage.are_paired and by_cage.ratio >= max(MODULATED, 2 * by_shaft.ratio):
            fault, sidebands = "ball", by_cage
        elif order < LOWEST_INNER_ORDER:
            is_outer = by_cage.ratio < 2 * MODULATED and self._is_centre(family)
            fault = "outer_race" if is_outer else None
        elif by_shaft.ratio >= MODULATED and len(by_shaft.lines) >= 2:
            fault = "inner_race"
        elif max(by_shaft.ratio, by_cage.ratio) < UNMODULATED and self._would_show_sidebands(
            family
        ):
            fault = "outer_race"
        is_strong = self._is_strong(family) and len(family.clear_orders) >= 3
        return self._candidate(fault, None, family, order, sidebands, True, is_strong)

    def _striking(self, bearing: FittedBearing, fault: Fault) -> Candidate | None:
        orders = plausible_orders(bearing, fault)
        family, share = self._best(self._lines, orders), 1.0
        if fault != "ball":
            family = self._beside_shaft_harmonic(bearing.fault_orders[fault], family) or family
        else:  # It may strike one race harder, and then shows at its spin too.
            spin = self._best(self._lines, orders / 2)
            if spin and self._has_odd_harmonics(spin) and spin.score > (family or spin).score / 2:
                family, share = spin, 0.5
        if family is None or self._is_something_else(family):
            return None
        order = family.hz / self._shaft_hz / share
        variant = min(bearing.variants, key=lambda each: abs(each[fault] / order - 1))
        carrier = bearing.carriers.get(fault)
        sidebands = self._sidebands(family, variant[carrier or "shaft"], carrier == "cage")
        is_exact = self._is_speed_seen and not bearing.estimated
        is_strong = self._is_strong(family)
        if fault == "ball":
            # Nothing in a sound bearing repeats at a ball's spin, so the depth does not matter.
            is_marked = not bearing.estimated and self._is_marked_as_ball(family, sidebands, share)
            is_apart = self._sidebands(family, bearing.speed_ratio).ratio < MODULATED
            has_cage = sidebands.are_paired and sidebands.ratio >= UNMODULATED
            is_consistent = is_marked or has_cage or (is_exact and share == 1 and is_apart)
            is_consistent &= stands_out(self._view.lines, family, self._shaft_hz)
            is_strong = is_strong or is_marked
        elif carrier:
            is_consistent = is_exact or sidebands.ratio >= UNMODULATED
        else:
            is_consistent = is_exact or self._is_centre(family)
        expected = share * variant[fault]
        return self._candidate(
            fault, bearing, family, expected, sidebands, is_consistent, is_strong
        )

    def _beside_shaft_harmonic(self, order: float, apart: Family | None) -> Family | None:
        """Return a race's family that this frame is too short to tell from the shaft's harmonics.

        It must then be twice as deep as usual with the tones gone, and stand over the shaft's
        other harmonics, as a knock once a turn does not.
        """
        hz, lines = order * self._shaft_hz, self._view.lines
        offset_hz = abs(order - round(order)) * self._shaft_hz
        if offset_hz > max(INSEPARABLE_BINS * lines.bin_hz, SMEAR * hz):
            return None
        family = self._best(lines, order * _NEAR_ONE)
        is_deep = family is not None and self._view.shows_impacts(family, 2.0)
        if not (family and is_deep) or self._view.method not in ("whitened", "narrow"):
            return None
        is_better = apart is None or family.score > apart.score
        return family if is_better and stands_out(lines, family, self._shaft_hz) else None

    def _is_strong(self, family: Family) -> bool:
        """A worn track hums. So does a sound one, but not more loudly than its shaft."""
        if not self._view.shows_impacts(family):
            return False
        if self._view.method != "tones":
            return True
        return (
            family.size >= LOUDER_THAN_SHAFT * family_at(self._view.lines, self._shaft_hz, 0).size
        )

    def _slow(self, bearing: FittedBearing | None, fault: Fault) -> Candidate | None:
        order = bearing.fault_orders[fault] if bearing else 1.0
        lines = self._lines if fault == "cage" else self._view.lines
        family = self._best(lines, order * _NEAR_ONE)
        if family is None:
            return None
        first = line_near(lines, 1, family.hz, SMEAR * family.hz)[1]
        is_whole = {1, 2, 3} <= family.clear_orders and first >= 0.8 * lines.amplitude.max()
        is_strong = is_whole and self._view.depth(family) >= LEAST_SLOW_DEPTH
        return self._candidate(fault, bearing, family, order, Sidebands([]), True, is_strong)

    def _candidate(
        self,
        fault: Fault | None,
        bearing: FittedBearing | None,
        family: Family,
        expected: float,
        sidebands: Sidebands,
        is_consistent: bool,
        is_strong: bool,
    ) -> Candidate:
        order = family.hz / self._shaft_hz
        merit = family.score * math.exp(-(((order / expected - 1) / SLIP) ** 2) / 2)
        place = (self._channel, self._view, order, expected * self._shaft_hz)
        return Candidate(fault, bearing, family, *place, sidebands, merit, is_consistent, is_strong)

    def _best(self, lines: Lines, orders: Floats) -> Family | None:
        hz = orders * self._shaft_hz
        scores = family_scores(lines, hz) * (hz >= FEWEST_PERIODS * lines.bin_hz)
        top = int(scores.argmax())
        if scores[top] < FAINTEST_SHARE * LEAST_SCORE[self._view.method]:
            return None
        family = family_at(lines, float(hz[top]), float(scores[top]))
        is_low = self._view.method == "tones" or family.harmonics[0].order <= 2
        return family if is_low else None

    def _sidebands(self, family: Family, order: float, slips: bool = False) -> Sidebands:
        reach = CAGE_SLIP if slips else 0.002 if self._is_speed_seen and order == 1 else TOLERANCE
        hz = order * self._shaft_hz
        return sidebands_of(self._lines, family, (1 - reach) * hz, (1 + reach) * hz, slips=slips)

    def _is_something_else(self, family: Family) -> bool:
        """Return whether a family is a motor's hum at twice the mains, or part of a slower one."""
        reach_hz = self._lines.bin_hz / 4
        return any(
            abs(family.hz - 2 * hz) <= max(MAINS_WANDER * 2 * hz, reach_hz) for hz in MAINS_HZ
        ) or is_tooth_of_slower_comb(self._view.lines, family, self._shaft_hz)

    def _is_centre(self, family: Family) -> bool:
        """Where the speed or the orders are rough, another family's sideband may fall in place."""
        if self._is_speed_seen:
            return stands_out(self._view.lines, family, self._shaft_hz)
        return family.score >= 0.8 * float(
            family_scores(self._lines, _ANY_ORDER * self._shaft_hz).max()
        )

    def _has_odd_harmonics(self, family: Family) -> bool:
        odd = sum(line.height_db for line in family.harmonics if line.order % 2)
        total = sum(line.height_db for line in family.harmonics)
        return 1 in family.clear_orders and odd >= OWN_ODD_SHARE * total

    def _is_marked_as_ball(self, family: Family, sidebands: Sidebands, share: float) -> bool:
        """Return whether the clearest lines here are a ball's, by its spin or cage sidebands."""
        if self._view.method != "watched":  # Among a gearbox's many bands, one always fits.
            return False
        height_db = max(line.height_db for line in family.harmonics)
        has_spin = share < 1 and {1, 2, 3, 4} <= family.clear_orders
        has_cage = {-1, 1} <= {line.order for line in sidebands.lines} and sidebands.ratio < 1
        if height_db < BALL_DB or not (has_spin or has_cage):
            return False
        lines = self._view.lines
        above = lines.amplitude[lines.hz > FAMILY_ORDERS[0] * self._shaft_hz]
        return bool(family.size >= above.max(initial=0.0))

    def _would_show_sidebands(self, family: Family) -> bool:
        height_db = max(line.height_db for line in family.harmonics)
        return (
            height_db + 20 * math.log10(MODULATED) >= 8 and self._shaft_hz >= 2 * self._lines.bin_hz
        )

    def _centre_of(self, family: Family) -> Family:
        """Return the family of which this one is the lower sidebands, or else this one.

        An inner race's lower sidebands can be as high as its own harmonics. An outer race's upper
        sidebands form no such family, since its impacts go on through the whole turn.
        """
        if family.hz >= LOWEST_INNER_ORDER * self._shaft_hz:
            return family
        order = family.hz / self._shaft_hz
        uppers = np.concatenate([(order + step) * _VERY_NEAR_ONE for step in (1, 2, 3)])
        is_possible = (uppers >= LOWEST_INNER_ORDER) & (np.abs(uppers / order - 2) > TOLERANCE)
        upper = self._best(self._lines, uppers[is_possible])
        return upper if upper and upper.score >= CENTRE_SHARE * family.score else family


_ANY_ORDER = steps_between(*FAMILY_ORDERS)
_NEAR_ONE = steps_between(1 - TOLERANCE, 1 + TOLERANCE)
_VERY_NEAR_ONE = steps_between(0.996, 1.004)
