"""Looking for a better branch of a front, by fresh starts on the rays of its points."""

from dataclasses import dataclass

from .. import settings as tuning
from ..methods.direct import Descent
from ..methods.method import SearchState, Steps
from ..methods.multistart import LocalSearch, Verdict, multistart
from ..problem.convergence import Standing
from ..problem.evaluation import Evaluation
from ..problem.outcome import Outcome
from ..problem.subproblem import Subproblem
from ..runtime.context import RunContext
from ..search import Search


@dataclass(frozen=True)
class Challenge(LocalSearch):
    """The front as it is counts as start 0, and each further start tries the next of its ``rays``.

    A start is judged by how far it passes the ``merits`` of their points, as a share of the window.
    """

    rays: list[Subproblem]
    merits: list[float]

    def search(self, run: RunContext, start: Outcome) -> tuple[Outcome, int | None]:
        """Its pulse is not yet refined. It comes with the ray on which it has won, if any."""
        starts = run.options.starts and 1 + (run.options.starts - 1) * len(self.rays)

        def method(run: RunContext, state: SearchState) -> Steps:
            return multistart(run, state, self, starts, tuning.FRONT.challenge_share)

        search = Search(run, self.rays[0], method, run.recall(start.parameters))
        outcome = search.finish()
        has_won = search.state.estimate is not None
        return outcome, self._ray(outcome.effort.restarts) if has_won else None

    def steps(self, run: RunContext, state: SearchState, index: int) -> Steps:
        if index:
            state = yield from Descent(self.rays[self._ray(index)]).steps(run, state, index)
            run.tick()
        return state

    def standing(self, run: RunContext, point: Evaluation) -> Standing:
        """No pulse counts before its start has ended."""
        return Standing(-run.test.tol, 0.0)

    def verdict(self, run: RunContext, end: SearchState, index: int) -> Verdict:
        least = tuning.FRONT.least_gain
        if not index:
            return Verdict(Standing(-run.test.tol, 0.0), True, False, least)
        ray = self.rays[self._ray(index)]
        assert ray.ray is not None
        own = Descent(ray).verdict(run, end, index)
        gain = (own.standing.merit - self.merits[self._ray(index)]) / ray.ray.worth
        has_won = own.succeeded and gain > least
        standing = own.standing._replace(merit=gain if has_won else min(gain, 0.0))
        return Verdict(standing, own.succeeded, has_won, least)

    def finish(self, run: RunContext, leader: SearchState, best: SearchState) -> Steps:
        yield leader
        return leader

    def _ray(self, index: int) -> int:
        return (index - 1) % len(self.rays)
