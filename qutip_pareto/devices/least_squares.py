"""Finding the parameters that explain some records, despite fringes and a few bad records."""

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from ..core.arrays import Array

# A record is set aside beyond so many errors, which chance alone does to one in 16,000.
OUTLIER = 4.0
# With more than this share set aside, it is the model that is wrong.
MOST_OUTLIERS = 0.2
# The chance that a right model is said not to fit.
_FALSE_ALARM = 1e-3
# A parameter's unit changes the records by one error, in the mean square. Differences take a share.
_DIFFERENCE = 1e-3
_MOST_UNIT_STEPS = 12
_MOST_STEPS = 40
# The first stage has at least so many records for each parameter.
_RECORDS_PER_PARAMETER = 8
# Fresh starts lie about so many radians from the guess, round after round.
_DISTANCES = (2, 5, 12, 30)
ROUNDS = 1 + len(_DISTANCES)
_DRAWS = 40
_FITTED_DRAWS = 3


class OutOfTime(Exception):
    """The time or the evaluations that the options allow are used up."""


class RobustFit:
    """``predict(parameters, rows)`` gives the model's values for some of the records.

    The fit works on *offsets*: the distances of the parameters from their guess, in their
    ``units``.
    """

    def __init__(
        self,
        predict: Callable[[Array, Array], Array],
        measured: tuple[Array, Array],
        durations: Array,
        guess: Array,
        bounds: Array,
    ) -> None:
        self._predict = predict
        self._values, self._errors = measured
        self._guess = guess
        self._bounds = bounds
        self._stages = _stages(durations, _RECORDS_PER_PARAMETER * len(guess))
        self._all = self._stages[-1]
        self.evaluations = 0
        self.starts = 0
        self.deadline = np.inf
        self.most_evaluations = np.inf
        self.units = np.ones(len(guess))
        self.offsets = np.zeros(len(guess))
        self.residuals = self._residuals(self.offsets, self._all)
        self.units = np.array([self._unit(index) for index in range(len(guess))])

    @property
    def parameters(self) -> Array:
        return self._parameters(self.offsets)

    @property
    def is_outlier(self) -> Array:
        """Far beyond its error, and beyond the scatter of the others. There are only a few."""
        scatter = max(1.0, float(np.median(np.abs(self.residuals))) / 0.6745)
        found = np.abs(self.residuals) > OUTLIER * scatter
        is_few = found.mean() <= MOST_OUTLIERS and (~found).sum() > len(self._guess)
        return found & is_few

    @property
    def freedom(self) -> int:
        return int((~self.is_outlier).sum()) - len(self._guess)

    @property
    def chi2(self) -> float:
        return float((self.residuals[~self.is_outlier] ** 2).sum())

    @property
    def fits(self) -> bool:
        return self.chi2 <= chdtri(self.freedom, _FALSE_ALARM)

    def search(
        self, rng: np.random.Generator, starts: int | None, tick: Callable[[], None]
    ) -> None:
        """From the guess and, unless that fits every record, from ever farther starts."""
        self._try(self.offsets)
        tick()
        rounds = _DISTANCES if starts is None else np.resize(_DISTANCES, starts - 1).tolist()
        for distance in rounds:
            if starts is None and self.fits and not self._has_patterned_outliers():
                break
            for start in self._promising_starts(rng, distance):
                self._try(start)
                if starts is None and self.fits and not self._has_patterned_outliers():
                    break
            tick()
        self._polish()

    def jacobian(self, offsets: Array, rows: Array, here: Array | None = None) -> Array:
        """Of the residuals by the offsets, with each difference toward the farther bound."""
        here = self._residuals(offsets, rows) if here is None else here
        parameters = self._parameters(offsets)
        ways = np.where(self._bounds[1] - parameters >= parameters - self._bounds[0], 1, -1)
        steps = _DIFFERENCE * ways
        moved = [self._residuals(offsets + step, rows) for step in np.diag(steps)]
        return (np.transpose(moved) - here[:, None]) / steps

    def _has_patterned_outliers(self) -> bool:
        """On the wrong fringe, the short records fit and many of the long ones do not."""
        longest = np.setdiff1d(self._all, self._stages[-2]) if len(self._stages) > 1 else self._all
        return bool(self.is_outlier[longest].mean() > MOST_OUTLIERS)

    def _parameters(self, offsets: Array) -> Array:
        return np.clip(self._guess + self.units * offsets, *self._bounds)

    def _residuals(self, offsets: Array, rows: Array) -> Array:
        if time.monotonic() > self.deadline or self.evaluations >= self.most_evaluations:
            raise OutOfTime
        self.evaluations += 1
        return (self._values[rows] - self._predict(self._parameters(offsets), rows)) / self._errors[
            rows
        ]

    def _unit(self, index: int) -> float:
        """It is found from small steps, since a large one may land on another fringe."""
        low, high = self._bounds[:, index] - self._guess[index]
        room = high if high >= -low else low
        scale = abs(self._guess[index]) or min(abs(room), 1.0)
        step = 1e-6 * scale
        for _ in range(_MOST_UNIT_STEPS):
            offsets = np.copysign(step, room) * (np.arange(len(self._guess)) == index)
            change = float(
                np.sqrt(np.mean((self._residuals(offsets, self._all) - self.residuals) ** 2))
            )
            if change > 1:
                step *= _DIFFERENCE / change
            elif change > _DIFFERENCE**2:
                return min(step / change, abs(room))
            elif step >= abs(room) / 2 or (self._guess[index] and step >= scale / 2):
                break
            else:
                step = min(100 * step, abs(room), scale if self._guess[index] else np.inf)
        return min(scale, abs(room))

    def _try(self, start: Array) -> None:
        """The short records first, since each longer one has more fringes."""
        self.starts += 1
        offsets = start
        for rows in self._stages:
            offsets = self._fitted(offsets, rows, is_robust=True)
        residuals = self._residuals(offsets, self._all)
        if _robust_cost(residuals) < _robust_cost(self.residuals):
            self.offsets, self.residuals = offsets, residuals

    def _fitted(self, start: Array, rows: Array, is_robust: bool) -> Array:
        """A weak spring to the start keeps what these records do not determine from wandering."""
        latest: dict[bytes, Array] = {}
        spring = is_robust * np.eye(len(start)) / self._radian / _DISTANCES[0]

        def residuals(offsets: Array) -> Array:
            latest.clear()
            latest[offsets.tobytes()] = own = self._residuals(offsets, rows)
            return np.append(own, spring @ (offsets - start))

        def jacobian(offsets: Array) -> Array:
            return np.vstack([self.jacobian(offsets, rows, latest.get(offsets.tobytes())), spring])

        # The solver's first trust region is as large as its start, so that is made one radian.
        shift = self._radian / np.sqrt(len(start)) - start
        low, high = (self._bounds - self._guess) / self.units + shift
        return (
            least_squares(
                lambda moved: residuals(moved - shift),
                np.clip(start + shift, low, high),
                lambda moved: jacobian(moved - shift),
                bounds=(low, high),
                loss="soft_l1" if is_robust else "linear",
                ftol=1e-3 if is_robust else 1e-2 / len(rows),
                xtol=None,
                max_nfev=_MOST_STEPS,
            ).x
            - shift
        )

    @property
    def _radian(self) -> float:
        """In units: about the offset that moves the records as far as they scatter themselves."""
        spread = np.std(self._values) * np.sqrt(np.mean(self._errors**-2.0))
        return max(float(spread), OUTLIER)

    def _promising_starts(self, rng: np.random.Generator, distance: float) -> list[Array]:
        """The draws that explain the short records best. Each moves some of the parameters."""
        count = len(self._guess)
        moves = rng.random((_DRAWS, count)) < 1 / count
        moves[np.arange(_DRAWS), rng.integers(count, size=_DRAWS)] = True
        low, high = (self._bounds - self._guess) / self.units
        reach = distance * self._radian
        draws = moves * rng.uniform(low.clip(-reach), high.clip(max=reach), moves.shape)
        rows = rng.permutation(self._stages[0])[: _RECORDS_PER_PARAMETER * count]
        costs = []
        for offsets in draws:
            try:
                costs.append(float(np.abs(self._residuals(offsets, rows)).sum()))
            except (ArithmeticError, ValueError):
                # The model need not be defined that far from the guess.
                costs.append(np.inf)
        return [draws[k] for k in np.argsort(costs)[:_FITTED_DRAWS] if np.isfinite(costs[k])]

    def _polish(self) -> None:
        """Plain least squares without the outliers, until those stay the same."""
        for _ in range(_FITTED_DRAWS):
            kept = np.flatnonzero(~self.is_outlier)
            offsets = self._fitted(self.offsets, kept, is_robust=False)
            self.offsets, self.residuals = offsets, self._residuals(offsets, self._all)
            if np.array_equal(kept, np.flatnonzero(~self.is_outlier)):
                return


def _robust_cost(residuals: Array) -> float:
    return float(np.log1p((residuals / 2) ** 2).sum())


def _stages(durations: Array, fewest: int) -> list[Array]:
    """The numbers of the records up to half the longest duration, a quarter, and so on."""
    stages = [np.arange(len(durations))]
    for _ in range(len(durations)):
        shorter = np.flatnonzero(durations <= durations[stages[0]].max() / 2)
        if len(shorter) < min(fewest, len(durations) / 4):
            break
        stages.insert(0, shorter)
    return stages
