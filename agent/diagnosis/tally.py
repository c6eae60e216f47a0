"""How often a suspect bearing is looked at, and how the looks add up to a name."""

from msgspec import Struct

FADE = 0.8  # Of the votes, with each look.
VOTES_TO_NAME = 1.6  # Two of three looks in turn.
VOTES_TO_RENAME = 3.0  # Five looks in turn.
LEAD = 2.0  # Over the votes for any other name.
AS_PLAIN = 0.5  # Of the best merit of the name that stands, for a look to count against it.
FORGOTTEN = 0.1
UNNAMED = ""  # The vote for a family that no name fits.

LONGEST_WAIT = 64
LONGEST_WAIT_S = 3600.0
LOUDER = 1.25


class Tally(Struct, omit_defaults=True):
    """The fading votes for each name."""

    votes: dict[str, float] = {}
    best_merit: float = 0.0  # Of the name that stands.

    def is_outshone(self, merit: float) -> bool:
        """Damage does not heal, so faint lines of another fault say nothing against plain ones."""
        return merit < AS_PLAIN * self.best_merit

    def count(self, name: str | None) -> None:
        """Add a look, which may have found nothing."""
        self.votes = {key: FADE * votes for key, votes in self.votes.items() if votes > FORGOTTEN}
        if name is not None:
            self.votes[name] = self.votes.get(name, 0.0) + 1

    def has_a_lead(self) -> bool:
        """Return whether one more vote could give a name."""
        return any(FADE * votes + 1 >= VOTES_TO_NAME for votes in self.votes.values())

    def has_won(self, name: str, *, against_a_name: bool) -> bool:
        """Return whether a name may be given. One that stands is harder to replace."""
        rivals = (votes for key, votes in self.votes.items() if key not in (name, UNNAMED))
        least = VOTES_TO_RENAME if against_a_name else VOTES_TO_NAME
        return self.votes.get(name, 0.0) >= max(least, LEAD * max(rivals, default=0.0))


class Schedule(Struct, omit_defaults=True):
    """A look is costly, so the wait doubles with each one that tells nothing new."""

    wait: int = 0
    waited: int = 0
    looked_s: float = 0.0
    looked_g: float = 0.0

    def is_due(self, time_s: float, level_g: float) -> bool:
        """Count a frame, and return whether it has been long enough or is clearly louder."""
        self.waited += 1
        is_stale = abs(time_s - self.looked_s) >= LONGEST_WAIT_S
        return self.waited > self.wait or is_stale or level_g > LOUDER * self.looked_g

    def looked(self, time_s: float, level_g: float, *, is_open: bool) -> None:
        """Note a look. The next comes at once while a name is still `open`."""
        self.wait = 0 if is_open else min(2 * self.wait + 1, LONGEST_WAIT)
        self.waited, self.looked_s, self.looked_g = 0, time_s, max(self.looked_g, level_g)
