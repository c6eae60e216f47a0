"""Decoded frames are assessed in rounds, in which no sensor has two.

A round takes each step for all its frames before the next step. Measuring a frame pushes
everything else out of the processor's cache, so the other steps are much quicker in a row.
"""

import logging
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

from agent.frames.frame import Frame
from agent.indicators.reading import Reading
from agent.monitor.assessment import Assessment
from agent.operating.context import Context
from agent.service.draft import Draft
from agent.service.fleet import Fleet
from agent.service.member import Member
from agent.service.rejections import contained
from agent.service.repeats import Repeats
from agent.storage.archive import Archive
from agent.text import duration

log = logging.getLogger(__name__)

MOST_SAMPLES = 2**19  # In a round, whose spectra are held until it ends.
WORTH_A_THREAD = 16_384  # Samples a frame. For fewer, the threads only wait for each other.

_helper = ThreadPoolExecutor(1, "measure") if (os.cpu_count() or 1) > 1 else None


@dataclass(slots=True)
class Turn:
    """One frame on its way through a round."""

    member: Member
    frame: Frame
    arrived_s: float
    may_be_repeat: bool
    context: Context | None
    reading: Reading | Exception = field(init=False)
    assessment: Assessment = field(init=False)

    def measure(self) -> None:
        """Touches only this sensor's monitor, and so may run on any thread."""
        try:
            self.reading = self.member.monitor.measure(self.frame, self.context)
        except Exception as error:
            self.reading = error


class _Measuring:
    """A round's frames, which the second thread measures until `wait` joins in."""

    def __init__(self, turns: list[Turn]) -> None:
        self.names = {turn.member.name for turn in turns}
        self._turns, self._left = turns, deque(turns)
        is_large = any(turn.frame.samples.size >= WORTH_A_THREAD for turn in turns)
        is_shared = is_large and len(turns) > 1
        self._helping = _helper.submit(self._measure) if _helper and is_shared else None

    def wait(self) -> list[Turn]:
        self._measure()
        if self._helping and not self._helping.cancel():
            self._helping.result()
        return self._turns

    def _measure(self) -> None:
        with suppress(IndexError):  # None is left.
            while True:
                self._left.popleft().measure()


class Rounds:
    """The results are those of assessing each frame as it is added."""

    def __init__(self, fleet: Fleet, repeats: Repeats, archive: Archive, draft: Draft) -> None:
        self._fleet, self._repeats, self._archive, self._draft = fleet, repeats, archive, draft
        self._gathered: dict[str, Turn] = {}
        self._samples = 0
        self._measuring = _Measuring([])

    def add(self, turn: Turn) -> None:
        name = turn.member.name
        if name in self._gathered or name in self._measuring.names:
            self.finish()
        self._gathered[name] = turn
        self._samples += turn.frame.samples.size
        if name not in self._fleet.members:  # It joins with this frame, and may be the last to.
            self.finish()
        elif self._samples >= MOST_SAMPLES:
            self._advance()

    def finish(self) -> None:
        while self._gathered or self._measuring.names:
            self._advance()

    def _advance(self) -> None:
        """Begin to measure the gathered frames, and meanwhile complete the round before."""
        turns, self._gathered, self._samples = list(self._gathered.values()), {}, 0
        earlier, self._measuring = self._measuring, _Measuring(self._each(self._is_new, turns))
        self._each(self._record, self._each(self._assess, earlier.wait()))

    def _each(self, step: Callable[[Turn], bool], turns: list[Turn]) -> list[Turn]:
        """Take one step for every frame, and return those that go on to the next."""
        passed = []
        for turn in turns:
            with contained(self._draft, turn.member.name):
                if step(turn):
                    passed.append(turn)
        return passed

    def _is_new(self, turn: Turn) -> bool:
        member, frame = turn.member, turn.frame
        is_repeat = self._repeats.has_counted(member.name, member.ledger, frame)
        if is_repeat or member.monitor.is_repeat(frame, redelivered=turn.may_be_repeat):
            self._draft.counts.events["repeats"] += 1
            return False
        return True

    def _assess(self, turn: Turn) -> bool:
        if isinstance(turn.reading, Exception):
            raise turn.reading
        assessment = turn.member.monitor.update(
            turn.frame,
            now_s=turn.arrived_s,
            redelivered=turn.may_be_repeat,
            context=turn.context,
            neighbours=self._fleet.machines.neighbours(turn.member),
            reading=turn.reading,
        )
        if assessment:
            turn.assessment = assessment
            turn.member.symptom = turn.member.monitor.symptom  # For its neighbours in this round.
        return assessment is not None

    def _record(self, turn: Turn) -> bool:
        member, events = turn.member, self._draft.counts.events
        events["frames"] += 1
        if gap_s := turn.assessment.status.gap_s:
            events["gaps"] += 1
            log.warning(
                "%s: %s: nothing for %s", member.name, "frames are missing", duration(gap_s)
            )
        self._fleet.record(member, turn.assessment)
        self._repeats.count(member.name, member.ledger, turn.frame)
        self._archive.record(turn.assessment, turn.frame)
        return True
