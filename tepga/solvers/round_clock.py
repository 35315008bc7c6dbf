"""How a time limit is shared among the searches on kept scenarios and the checks on the whole table."""

from __future__ import annotations

from dataclasses import dataclass

from tepga.solvers.runtime.run import Run

SHARE_OF_THE_LIMIT = 0.95  # in which the rounds end, which leaves time to start and to print
SHARE_OF_A_ROUND = 0.4  # of the time left to search, where another round may follow
SEARCH_OVER_CHECK = 4.0  # in time, below which one long search does better than two with a check between
CHECK_MARGIN = 1.2  # over the time of the last check, for the next one
MOST_SHARE_FOR_GAINS = 0.2  # of the limit, above which the search does not give way to the figures of who gains


@dataclass(frozen=True)
class RoundClock:
    """`run.check_seconds` is the time of the last check, and an estimate before the first.

    A result that `tells_who_gains` needs a dispatch without the plan too, which takes about as long as a check.
    """

    run: Run
    tells_who_gains: bool = False

    @property
    def seconds_to_search(self) -> float:
        """What is left if the work that follows is to end within the time limit."""
        run = self.run
        after_seconds = CHECK_MARGIN * run.check_seconds
        if self.tells_who_gains and run.check_seconds <= MOST_SHARE_FOR_GAINS * run.time_limit:
            after_seconds += run.check_seconds
        return SHARE_OF_THE_LIMIT * run.time_limit - after_seconds - run.seconds

    @property
    def has_time_for_two_rounds(self) -> bool:
        return self.seconds_to_search > SEARCH_OVER_CHECK * self.run.check_seconds

    def has_time_for_a_round(self, *, has_a_plan: bool) -> bool:
        """Once a plan holds, only if the search can have as long as its check."""
        if self.run.seconds_left <= 0:
            return False
        return not has_a_plan or self.seconds_to_search > self.run.check_seconds

    def seconds_for_a_search(self, *, is_first: bool, is_last: bool) -> float:
        """One that is not the last leaves time for more."""
        if not is_last:
            return SHARE_OF_A_ROUND * self.seconds_to_search
        if is_first:  # the check has not been timed yet, and it needs a plan
            return max(self.seconds_to_search, self.run.seconds_left / 2)
        return max(self.seconds_to_search, 0)
