"""Fitting the parameters of a model to what was measured."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..closed_loop import LoopResult
from ..core.arrays import Array, frozen
from ..core.checks import Seed, random_generator, read_range, real_number
from ..core.display import Summarized, Summary
from ..core.warnings import warn_caller
from ..dynamics import Ensemble
from ..dynamics.ensemble import members_of
from ..pulses.pulse import Drawn
from ..solver.options import read_options
from .least_squares import ROUNDS, OutOfTime, RobustFit
from .records import Predictions, Record, read_records, require_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OPTIONS = ("timeout", "max_evaluations", "starts", "progress_bar", "progress_kwargs")
# A combination of parameters whose effects cancel to this share is not determined.
_DEGENERATE = 1e-3
_MOST_NAMED = 6


@dataclass(frozen=True, repr=False, eq=False)
class ModelFit(Summarized):
    """The parameters of a model that explain some records best, as :func:`fit_model` returns them.

    Attributes
    ----------
    success : bool
        Whether the model explains the records within their errors, and these determine it.
    message : str
    parameters, errors : dict
        The value of each parameter, and its standard error. That is infinite if the records do not
        determine the parameter. If the model does not fit, the errors are multiplied by the root of
        ``reduced_chi2``.
    covariance : ndarray, shape (parameters, parameters)
        In the order of the guess.
    reduced_chi2 : float
        χ² for each degree of freedom, without the outliers. It is near one for a model that fits.
    outliers : tuple of int
        The records that were set aside, by their numbers. Each value of a loop counts as one.
    model : dict
        What the model's function returns for the parameters.
    stats : dict
        The numbers of ``"evaluations"`` and ``"starts"``, and the ``"run time"`` in seconds.
    """

    success: bool
    message: str
    parameters: dict[str, float]
    errors: dict[str, float]
    covariance: Array
    reduced_chi2: float
    outliers: tuple[int, ...]
    model: dict[str, Any]
    stats: dict[str, Any]
    _function: Callable[..., Any]
    _bounds: Array
    _durations: Array
    _residuals: Array

    def ensemble(self) -> Ensemble:
        """Systems that span the uncertainty of the fit. Solve on them for a pulse that is robust.

        For p parameters there are 2p + 1 members: the fitted model, and a pair along each principal
        axis. Their weighted mean and covariance are those of the fit. Each has its own ``c_ops``,
        so do not pass those again. The members share any ``transfer``, which you pass to the
        solver.

        Returns
        -------
        Ensemble
        """
        names = list(self.parameters)
        errors = np.array(list(self.errors.values()))
        if unknown := [name for name, error in self.errors.items() if error == np.inf]:
            warn_caller(
                f"The ensemble does not vary {unknown}, which the records do not determine."
            )
        varied = np.flatnonzero((errors > 0) & (errors < np.inf))
        scales = errors[varied]
        correlations = self.covariance[np.ix_(varied, varied)] / np.outer(scales, scales)
        variances, axes = np.linalg.eigh(correlations)
        steps = np.zeros((len(varied), len(names)))
        steps[:, varied] = np.sqrt((len(varied) + 1) * variances.clip(0))[:, None] * axes.T * scales
        centre = np.array(list(self.parameters.values()))
        points = np.clip(np.vstack([centre, centre + steps, centre - steps]), *self._bounds)
        models = [self._function(**dict(zip(names, own, strict=True))) for own in points.tolist()]
        weights = [2.0] + [1.0] * (len(models) - 1)
        return Ensemble(
            [own["H"] for own in models], weights, c_ops=[own.get("c_ops") for own in models]
        )

    def plot(self, ax: Axes | None = None) -> Drawn:
        """Draw how far each record lies from the model, over the length of its pulse.

        A spread that grows with the length points to a frequency or a loss that the model lacks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        from ..plotting.devices import draw_residuals

        is_outlier = np.isin(np.arange(len(self._residuals)), self.outliers)
        return draw_residuals(self._durations, self._residuals, is_outlier, ax)

    def _summary(self) -> Summary:
        facts = [("success", str(self.success)), ("message", self.message)]
        rows = [
            (name, f"{value:.8g}", f"{self.errors[name]:.2g}")
            for name, value in self.parameters.items()
        ]
        return Summary("ModelFit", facts, ("parameter", "value", "error"), rows)


def fit_model(
    model: Callable[..., Mapping[str, Any]],
    guess: Mapping[str, float],
    records: Sequence[Any] | LoopResult,
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
) -> ModelFit:
    """Find the parameters of a device from what was measured after some pulses.

    The records with short pulses are fitted first, so a frequency may be off by several fringes of
    the longest one. If the model then does not fit, starts farther from the guess are tried. A few
    records that lie more than four errors from the model are set aside.

    Parameters
    ----------
    model : callable
        ``model(**parameters)`` returns a dict with ``"H"``, and perhaps ``"c_ops"``, ``"transfer"``
        and ``"args"``, as :func:`motcsolve` takes them.
    guess : dict
        The first value of each parameter, by its name.
    records : list
        Each is ``(pulse, rho0, objective, value, error)``: a :class:`Pulse`, the state before it,
        the operator or other objective that was measured after it, and the measured value with its
        standard error. A :class:`LoopResult` stands for all that its loop measured. The fit is
        fastest if many pulses have the same ``times``.
    bounds : dict, optional
        A pair ``(low, high)`` for any of the names. ``None`` leaves a side open, and equal sides
        fix a parameter.
    seed : int or numpy.random.Generator, optional
        For further starts. The default is 0.
    options : dict, optional
        ``timeout``, ``max_evaluations`` and the progress bar, as in :attr:`MOTCSolver.options`.
        ``starts`` sets the number of rounds of starts, the first of which is the guess.

    Returns
    -------
    ModelFit
        It warns if the model does not fit, or if the records do not determine a parameter.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import Pulse
    >>> X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
    >>> records = [(Pulse([0, T], [1.0]), up, Z, np.cos(1.1 * T), 0.01) for T in (1, 2, 4, 8)]
    >>> fit = fit_model(lambda rabi: {"H": [[rabi * X / 2, None]]}, {"rabi": 1.0}, records)
    >>> round(fit.parameters["rabi"], 4), round(fit.errors["rabi"], 4)
    (1.1, 0.0016)
    """
    started = time.monotonic()
    checked = read_options(options)
    if others := [name for name in options or () if name not in _OPTIONS]:
        raise KeyError(f"options{others[:1]} does not apply to a fit. It takes {list(_OPTIONS)}.")
    names, first, limits = _read_parameters(guess, bounds)
    is_free = limits[0] < limits[1]

    def model_at(free: Array) -> dict[str, Any]:
        values = first.copy()
        values[is_free] = free
        return _called(model, dict(zip(names, values.tolist(), strict=True)))

    controls = len(members_of(model_at(first[is_free])["H"], None)[0].controls)
    listed = read_records(records, controls)
    if len(listed) <= is_free.sum():
        raise ValueError(
            f"records has {len(listed)} values, which are too few to fit {is_free.sum()} "
            f"parameters and to check the fit. Give at least {is_free.sum() + 1}, and better ten "
            "times as many."
        )
    predictions = Predictions(listed)
    durations = np.array([own.pulse.duration for own in listed])
    fit = RobustFit(
        lambda free, rows: predictions.at(model_at(free), rows),
        (np.array([own.value for own in listed]), np.array([own.error for own in listed])),
        durations,
        first[is_free],
        limits[:, is_free],
    )
    fit.deadline = started + (checked.timeout or np.inf)
    fit.most_evaluations = np.inf if checked.max_evaluations is None else checked.max_evaluations
    bar = checked.start_progress_bar(checked.starts or ROUNDS)
    is_finished = False
    with suppress(OutOfTime, KeyboardInterrupt):
        fit.search(random_generator(seed), checked.starts, bar.update)
        is_finished = True
    bar.finished()
    fit.deadline = fit.most_evaluations = np.inf

    values = first.copy()
    values[is_free] = fit.parameters
    covariance = np.zeros((len(names),) * 2)
    covariance[np.ix_(is_free, is_free)] = _covariance(fit)
    errors = np.sqrt(covariance.diagonal())
    # A value is known only if its error is smaller than the range that the user has in mind.
    ranges = np.where(first == 0, np.inf, np.maximum(np.abs(first), np.abs(values)))
    is_unknown = is_free & (errors >= np.minimum(ranges, limits[1] - limits[0]))
    is_at_bound = is_free & (np.abs(values - limits).min(axis=0) < 1e-2 * errors) & ~is_unknown
    unknown, at_bound = ([*np.array(names, object)[own]] for own in (is_unknown, is_at_bound))
    result = ModelFit(
        is_finished and fit.fits and not unknown,
        _message(fit, listed, unknown, at_bound, is_finished),
        dict(zip(names, values.tolist(), strict=True)),
        dict(zip(names, errors.tolist(), strict=True)),
        frozen(covariance),
        fit.chi2 / fit.freedom,
        tuple(np.flatnonzero(fit.is_outlier).tolist()),
        model_at(fit.parameters),
        {
            "evaluations": fit.evaluations,
            "starts": fit.starts,
            "run time": time.monotonic() - started,
        },
        model,
        limits,
        durations,
        fit.residuals,
    )
    if not result.success:
        warn_caller(result.message)
    return result


def _read_parameters(guess: Any, bounds: Any) -> tuple[list[str], Array, Array]:
    """The names, the guess within the bounds, and a row for each side of those."""
    if not (isinstance(guess, Mapping) and guess and all(isinstance(key, str) for key in guess)):
        raise TypeError(
            "guess must be a dict from the parameters' names to their values, such as "
            f"{{'detuning': 0.1}}, but is {guess!r:.60}."
        )
    if not isinstance(bounds, Mapping | None) or set(bounds or ()) - set(guess):
        raise ValueError(
            f"bounds must be a dict of pairs (low, high) for some of {list(guess)}, but is "
            f"{bounds!r:.60}."
        )
    first = np.array([real_number(value, f"guess[{name!r}]") for name, value in guess.items()])
    limits = np.transpose(
        [read_range((bounds or {}).get(name), f"bounds[{name!r}]") for name in guess]
    )
    if (limits[0] == limits[1]).all():
        raise ValueError("bounds fix every parameter, so there is nothing to fit. Widen one.")
    return list(guess), first.clip(*limits), limits


def _called(model: Any, parameters: dict[str, float]) -> dict[str, Any]:
    try:
        found = model(**parameters)
    except Exception as error:
        raise ValueError(
            f"model fails for {parameters} ({type(error).__name__}: {error}). It must take the "
            "names of guess as keywords. If it is not defined for these values, give bounds."
        ) from error
    require_model(found)
    return dict(found)


def _covariance(fit: RobustFit) -> Array:
    """The inverse of JᵀJ. What has a part in a combination without effect gets infinite entries."""
    kept = np.flatnonzero(~fit.is_outlier)
    jacobian = fit.jacobian(fit.offsets, kept, fit.residuals[kept])
    norms = np.linalg.norm(jacobian, axis=0)
    # A column this small is rounding.
    jacobian[:, norms < _DEGENERATE**2] = 0
    norms[norms < _DEGENERATE**2] = 1
    _, sizes, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
    is_seen = sizes > _DEGENERATE / 10
    roots = axes[is_seen] / sizes[is_seen, None] * fit.units / norms
    covariance = roots.T @ roots * (1 if fit.fits else fit.chi2 / fit.freedom)
    is_unknown = np.linalg.norm(axes[~is_seen], axis=0) > 10 * _DEGENERATE
    covariance[is_unknown] = covariance[:, is_unknown] = 0
    covariance[is_unknown, is_unknown] = np.inf
    return covariance


def _message(
    fit: RobustFit,
    records: list[Record],
    unknown: list[str],
    at_bound: list[str],
    is_finished: bool,
) -> str:
    chi2 = f"a reduced chi² of {fit.chi2 / fit.freedom:.3g} for {len(records)} records"
    sentences = [f"The model fits, with {chi2}."]
    if not is_finished:
        sentences = [
            f"The fit was stopped at {chi2}. Raise options['timeout'] or 'max_evaluations'."
        ]
    elif not fit.fits:
        sentences = [
            f"The model does not fit: the best of {fit.starts} starts has {chi2}. The model may "
            "lack a term, the errors may be too small, or the guess may be too far off. plot() "
            "shows which records disagree. The errors of the parameters are scaled up to the "
            "scatter."
        ]
    if names := [records[k].name for k in np.flatnonzero(fit.is_outlier)]:
        shown = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
        sentences.append(
            f"{len(names)} of the records lie far from it, and were set aside: {shown}."
        )
    if unknown:
        sentences.append(
            f"The records do not determine {unknown}. Add records that depend on each of them in "
            "another way, or fix some with equal bounds."
        )
    if at_bound:
        sentences.append(f"{at_bound} ended at a bound, where the error does not hold.")
    return " ".join(sentences)
