"""What a fit by simulation may spend. It is counted in work, so that a busy machine gives the same answer."""

import time

from selmix.core.errors import SelmixError

MOST_WORK = 3e10
"""In elementary steps, each of which takes about ten nanoseconds."""


class FitAllowance:
    """One for all of a fit's attempts. A budget of processor time, if there is one, takes the place of `MOST_WORK`."""

    def __init__(self, budget: float | None) -> None:
        self._budget = budget
        self._work = 0.0
        self._start: float | None = None

    def spend(self, work: float) -> None:
        """Refuse work that is about to be done, if it is too much. The clock starts at the first call."""
        self._work += work
        if self._start is None:
            self._start = time.thread_time()
        elif self._budget is not None and time.thread_time() - self._start > self._budget:
            raise SelmixError(
                "The fit did not settle within its time budget. Raise budget, change the number of people, or "
                "drop some targets."
            )
        if self._budget is None and self._work > MOST_WORK:
            raise SelmixError(
                f"The fit by simulation did not settle within {MOST_WORK:,.0f} steps. Change the number of people, or "
                "drop some targets. In Python, budget lets it run for as many seconds as you give."
            )
