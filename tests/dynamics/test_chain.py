"""Shapes, filters and carriers, crossed with the other features."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lti

import qutip_pareto as qp
from qutip_pareto.optimize.hessian import Hessian
from qutip_pareto.solver.problem.evaluation import Evaluation
from tests import signals
from tests.problems import random_hermitian, random_state

# Short tails keep these quick, and show that the values are those at the end of the tail.
pytestmark = pytest.mark.filterwarnings("ignore:The filter is still ringing")

SLOTS, LENGTH = 6, 3.0
FORMS = ["filter", "lti", "shape", "filtered shape", "carrier", "drift", "all"]
EXTRAS = ["plain", "duration", "loss", "tied", "fixed", "uneven", "ensemble", "ring", "basis"]


def bump(t, T, heights, rate):
    return [heights[0] * np.sin(np.pi * t / T) ** 2, heights[1] * np.cos(rate * t)]


class Case:
    """A random qutrit in some unit of frequency, whose pulse does not begin at zero."""

    def __init__(self, form, extras, seed=0, unit=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.unit = unit
        A, B, C, D = (random_hermitian(3, rng) / 2 for _ in range(4))
        widths = rng.uniform(0.5, 1, SLOTS) if "uneven" in extras else np.ones(SLOTS)
        self.tlist = (1 + LENGTH * np.cumsum([0, *widths]) / widths.sum()) / unit
        self.rho0 = random_state(3, "pure", rng)
        guesses = unit * rng.uniform(0.3, 0.6, (2, SLOTS))
        self.H = [unit * A, [B, guesses[0]], [C, guesses[1]]]
        self.arguments = {}
        self.step = signals.sharp_step
        self.tail = 0.0
        self.is_shaped = form == "shape"
        self._add_form(form, D)
        self.c_ops = [0.3 * unit**0.5 * qutip.destroy(3)] * ("loss" in extras)
        if "tied" in extras:
            self.H.append(qp.tied(D, lambda u: u[0] * u[1] / unit + u[0] ** 2 / unit))
        if "fixed" in extras:
            self.H.append(qp.fixed(unit * D, lambda t: np.sin(3 * unit * t)))
        if "ring" in extras and "basis" not in self.arguments:
            self.arguments["bounds"] = qp.Modulus(unit, low=0.2 * unit)
        if "basis" in extras and not {"bounds", "basis"} & self.arguments.keys():
            self.arguments["basis"] = qp.Fourier(1)
        self.held = [qp.Target(qp.Duration(), 0.8 * LENGTH / unit)] * ("duration" in extras)

    def _add_form(self, form, operator):
        unit = self.unit
        if form in ("filter", "filtered shape", "all"):
            self.tail = 0.7 / unit
            self.step = signals.gaussian_step(4 * unit)
            self.arguments["transfer"] = qp.TransferFunction.gaussian(4 * unit, tail=self.tail)
        if form == "lti":
            self.step = signals.low_pass_step(0.2 / unit)
            self.arguments["transfer"] = qp.TransferFunction(lti([1], [0.2 / unit, 1]))
        if form in ("shape", "filtered shape", "all"):
            guess = {"heights": [0.7 * unit, 0.4 * unit], "rate": 2 * unit}
            self.arguments["basis"] = qp.Shape(bump, guess)
        if form in ("carrier", "all"):
            a = qutip.destroy(3)
            turning = qutip.coefficient(lambda t: np.exp(5j * unit * t))
            self.H[1][0] = self.H[1][0] + a * turning + a.dag() * turning.conj()
        if form in ("drift", "all"):
            steady = self.H[0]
            self.H[0] = qutip.QobjEvo(lambda t: steady + unit * np.cos(4 * unit * t) * operator)

    def guessed(self, objectives, H=None, **options):
        with pytest.warns(UserWarning, match="max_evaluations"):
            return qp.motcsolve(
                H or self.H,
                self.rho0,
                self.tlist,
                [*objectives, *self.held],
                self.c_ops,
                **self.arguments,
                options={"max_evaluations": 1} | options,
            )

    def true_states(self, result, H=None, edges=None):
        signal = (
            signals.shaped(result, bump) if self.is_shaped else signals.played(result, self.step)
        )
        edges = signals.edges_of(result, self.tail) if edges is None else edges
        return signals.densities(H or self.H, signal, edges, self.rho0, self.c_ops)


def expectations(op, densities):
    return np.einsum("ij,kji->k", op.full(), densities).real


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(
    extras=st.sets(st.sampled_from(EXTRAS), max_size=4),
    seed=st.integers(0, 1000),
    unit=st.sampled_from([1.0, 1e9, 1e-4]),
)
def test_all_that_a_result_reports_is_that_of_the_true_signal(form, extras, seed, unit):
    # A fixed function stretches with the slots, which the reference does not know.
    case = Case(form, extras - {"fixed"} if "duration" in extras else extras, seed, unit)
    op = random_hermitian(3, case.rng)
    result = case.guessed([op])
    final = case.true_states(result)[-1]
    value = np.trace(op.full() @ final).real
    assert result.values[0] == pytest.approx(value, abs=1e-8 * np.ptp(op.eigenenergies()))
    assert result.evaluate()[0] == pytest.approx(value, abs=1e-8)
    assert result.evaluate(case.H)[0] == pytest.approx(value, abs=1e-8)
    state = result.final_state
    assert (state.proj() if state.isket else state).full() == pytest.approx(final, abs=1e-8)
    assert result.replay().expect[0][-1] == pytest.approx(value, abs=1e-6)
    if not case.c_ops:
        assert (result.propagator @ case.rho0).full() == pytest.approx(state.full(), abs=1e-8)


@pytest.mark.parametrize("form", ["lti", "all"])
def test_each_member_of_an_ensemble_has_its_true_value(form):
    case = Case(form, {"tied", "duration"})
    op = random_hermitian(3, case.rng)
    result = case.guessed([op], qp.Ensemble.around(case.H, amplitudes=[1, 0.5]))
    tie = case.H[3]
    weaker = [case.H[0], *([0.5 * own, None] for own, _ in case.H[1:3])]
    weaker.append(qp.tied(tie.op, lambda u: tie.function(0.5 * u)))
    expected = [expectations(op, case.true_states(result, H))[-1] for H in (case.H, weaker)]
    assert result.member_values[:, 0] == pytest.approx(expected, abs=1e-7)
    assert result.evaluate()[:, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("extras", [set(), {"duration"}, {"duration", "loss"}])
def test_values_along_the_way_go_on_through_the_tail(extras):
    case = Case("filter", extras)
    op = random_hermitian(3, case.rng)
    result = case.guessed([qp.Average(op), qp.Peak(op)])
    edges = result.replay().times
    assert edges[-1] == pytest.approx(result.times[-1] + case.tail)
    assert result.values[1] == pytest.approx(
        expectations(op, case.true_states(result, None, edges)).max(), abs=1e-7
    )
    points, weights = np.polynomial.legendre.leggauss(40)
    times = edges[0] + np.ptp(edges) * (points + 1) / 2
    path = expectations(op, case.true_states(result, None, [edges[0], *times]))[1:]
    assert result.values[0] == pytest.approx(weights @ path / 2, abs=1e-7)


@pytest.mark.parametrize("form", ["filter", "carrier"])
def test_sensitivities_are_the_curvatures_of_the_true_infidelity(form):
    case = Case(form, {"tied", "duration"})
    op = random_hermitian(3, case.rng)
    result = case.guessed([qp.Sensitivity(op), qp.Sensitivity(control=0)])
    signal = signals.played(result, case.step)
    edges = signals.edges_of(result, case.tail)

    def state(shift=0, factor=1):
        U = signals.propagator([*case.H, shift * op], lambda t: signal(t) * [factor, 1], edges)
        return U @ case.rho0.full().ravel()

    error = 1e-3
    pairs = [(state(-error), state(error)), (state(0, 1 - error), state(0, 1 + error))]
    curvatures = [(1 - abs(np.vdot(*pair)) ** 2) / (2 * error) ** 2 for pair in pairs]
    assert result.values[:2] == pytest.approx(curvatures, rel=1e-4)


def test_the_error_falls_with_the_fourth_power_of_the_substeps_and_is_told():
    case = Case("all", set())
    op = random_hermitian(3, case.rng)
    errors = []
    for substeps in (4, 8):
        with pytest.warns(UserWarning, match=f"With {substeps} steps in a slot, .* off by") as told:
            result = case.guessed([op], substeps=substeps)
        errors.append(abs(result.values[0] - expectations(op, case.true_states(result))[-1]))
        said = float(str(told[0].message).split("off by ")[1].split()[0])
        assert said == pytest.approx(errors[-1] / np.ptp(op.eigenenergies()), rel=0.1)
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "extras", [{"basis"}, {"duration", "tied", "ring"}, {"duration", "loss", "uneven", "fixed"}]
)
def test_derivatives_through_the_chain_match_differences(form, extras):
    case = Case(form, extras)
    op = random_hermitian(3, case.rng)
    wanted = [op, qp.Average(op), qp.Peak(op), qp.Fluence(), *[qp.Duration()] * bool(case.held)]
    wanted += [qp.Sensitivity(control=1)] * (not case.c_ops)
    H = qp.Ensemble.around(case.H, amplitudes=[1, 0.8])
    solver = qp.MOTCSolver(H, case.c_ops, **case.arguments, options={"substeps": 2})
    problem = solver._context(solver._request(case.rho0, case.tlist, wanted), 0, False).problem
    region = problem.region
    here = region.inside(region.guess, 0.5)
    way = 1e-4 * region.radian * case.rng.normal(size=len(here))
    point, ahead, behind = (Evaluation(problem, here + own) for own in (0, way, -way))
    slopes = (ahead.rows - behind.rows) / 2
    assert point.row_jacobian @ way == pytest.approx(slopes, abs=1e-6 * np.abs(slopes).max())
    weights = case.rng.normal(size=len(point.rows))
    hessian = Hessian.of(region.limits.layout, point.hessian(weights, (), np.empty(0)))
    turns = weights @ (ahead.row_jacobian - behind.row_jacobian) / 2
    assert hessian.times(way) == pytest.approx(turns, abs=1e-3 * np.abs(turns).max())
