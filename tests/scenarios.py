"""Random problems with chosen features, for a solver and as arrays for the reference."""

import warnings
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import qutip

import qutip_pareto as qp
from tests import reference
from tests.problems import as_density, random_hermitian, random_state

FEATURES = (
    "duration",
    "tied",
    "fixed",
    "ensemble",
    "worst case",
    "loss",
    "decay",
    "traceless",
    "keep phase",
    "states",
    "uneven grid",
    "odd units",
)
# The features that the package refuses beside an objective, or beside another feature.
ERRORS = ("of a state", "of a gate", "of the amplitude")
EXCLUDED = {
    "state": {"traceless"},
    "mixed state": {"keep phase", "states", "decay", "traceless"},
    **{
        f"{kind} {of}": {"loss", "decay", "traceless"}
        for kind in ("sensitivity", "noise")
        for of in ERRORS
    },
    "tied noise": {"loss", "decay", "traceless"},
    "out of band": {"duration", "uneven grid"},
    "keep phase": {"loss", "traceless"},
    "loss": {"keep phase"},
    "decay": {"traceless"},
    "states": {"traceless"},
    "traceless": {"decay", "keep phase", "states"},
}
LEVELS, SLOTS = 3, 7
STRETCH = 0.8


class Member(NamedTuple):
    amplitude: float
    shift: np.ndarray
    state: qutip.Qobj
    pair: int
    share: float


class Wanted(NamedTuple):
    """An objective, and its value as a function of a result and a member.

    For a peak, that gives the value at every edge. ``sense`` is +1 if more is better.
    """

    objective: object
    value: object
    sense: int = 1
    unit: float = 1.0
    beside: tuple = ()


def compatible(kind, features):
    """The features in their order, without those that the kind or an earlier one excludes."""
    kept = []
    for feature in features:
        if not any(feature in EXCLUDED.get(name, ()) for name in (kind, *kept)):
            kept.append(feature)
    return kept


class Scenario:
    """A qutrit with two controls. Frequencies are of the order of ``unit``."""

    def __init__(self, seed, features):
        self.rng = rng = np.random.default_rng(seed)
        self.features = features
        self.unit = 10.0 ** rng.choice([-7, 9]) if "odd units" in features else 1.0
        widths = rng.uniform(0.1, 1, SLOTS) if "uneven grid" in features else np.full(SLOTS, 0.5)
        self.tlist = (rng.uniform(-3, 3) + np.cumsum([0, *widths])) / self.unit
        self.drift = self.unit * self.operator()
        self.operators = [self.operator(), self.operator()]
        self.guess = self.unit * rng.normal(size=(2, SLOTS))
        self.tied = self.operator() * ("tied" in features)
        self.fixed = self.operator() * ("fixed" in features)
        self.given = self.unit * rng.normal(size=SLOTS)
        self.decay = np.sqrt(0.1 * self.unit) * np.diag([1, 1j], 1) * ("loss" in features)
        self.dephasing = self.operator() * ("loss" in features)
        self.rates = np.sqrt(self.unit) * rng.uniform(0, 0.4, SLOTS)
        self.keep_phase = "keep phase" in features
        self.errors = [(1.0, 0 * self.drift)]
        if {"ensemble", "worst case"} & set(features):
            shifts = [0 * self.drift, 0.2 * self.unit * self.operator()]
            self.errors = list(product([0.9, 1.2], shifts))
        count = 2 if "states" in features else 1
        kind = "full" if count == 1 and not self.keep_phase and rng.random() < 0.5 else "pure"
        self.states = [random_state(LEVELS, kind, rng) for _ in range(count)]
        self.targets = [random_state(LEVELS, "pure", rng) for _ in range(count)]
        self.weights = rng.uniform(0.5, 2, len(self.errors))
        if "decay" in features:
            root = self.operator()
            self.drift = self.drift - 0.2j * self.unit * root @ root
        if "traceless" in features:
            self.states = [2 * as_density(self.states[0]) - 2 / LEVELS]
            self.decay = self.decay + self.decay.conj().T

    def operator(self):
        """With a trace, which only a phase can tell."""
        return random_hermitian(LEVELS, self.rng).full() + 0.3 * np.eye(LEVELS)

    def tie(self, controls):
        return controls[0] ** 2 * controls[1] / (self.unit**2 + controls[0] ** 2)

    def tie_error(self, controls):
        """Its derivative by a relative error of the first control."""
        return (
            2
            * controls[0] ** 2
            * controls[1]
            * (self.unit / (self.unit**2 + controls[0] ** 2)) ** 2
        )

    @property
    def members(self):
        shares = self.weights / self.weights.sum() / len(self.states)
        return [
            Member(amplitude, shift, state, pair, share)
            for (amplitude, shift), share in zip(self.errors, shares, strict=True)
            for pair, state in enumerate(self.states)
        ]

    def evolution(self, result, member):
        controls = member.amplitude * result.controls
        hamiltonians = [
            self.drift
            + member.shift
            + np.tensordot(values, self.operators, 1)
            + self.tie(values) * self.tied
            + given * self.fixed
            for values, given in zip(controls.T, self.given, strict=True)
        ]
        collapse = [[self.decay, rate * self.dephasing] for rate in self.rates]
        return reference.Evolution(result.times, hamiltonians, collapse)

    def hamiltonian(self):
        H = [qutip.Qobj(self.drift)]
        H += [[qutip.Qobj(op), row] for op, row in zip(self.operators, self.guess, strict=True)]
        if "tied" in self.features:
            H.append(qp.tied(qutip.Qobj(self.tied), self.tie))
        if "fixed" in self.features:
            H.append(qp.fixed(qutip.Qobj(self.fixed), self.given))
        if len(self.errors) == 1:
            return H
        shifts = [None, qutip.Qobj(self.errors[1][1])]
        members = qp.Ensemble.around(H, amplitudes=[0.9, 1.2], shifts=shifts)._members
        return qp.Ensemble(members, self.weights, worst_case="worst case" in self.features)

    def solve(self, objectives, evaluations=3, **arguments):
        """A few steps. The objectives come first in the result."""
        objectives = list(objectives)
        if "states" in self.features:
            objectives.append(qp.TargetState(self.targets))
        if "duration" in self.features:
            objectives.append(qp.Duration(longest=STRETCH * np.ptp(self.tlist), weight=self.unit))
        c_ops = None
        if "loss" in self.features:
            c_ops = [qutip.Qobj(self.decay), [qutip.Qobj(self.dephasing), self.rates]]
        rho0 = self.states if "states" in self.features else self.states[0]
        options = {"max_evaluations": evaluations, "store_controls": True}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Stopped at options|The targets lie outside")
            return qp.motcsolve(
                self.hamiltonian(),
                rho0,
                self.tlist,
                objectives,
                c_ops,
                options=options,
                **arguments,
            )

    def expected(self, wanted, result):
        """The value for each member, and that for all."""
        each = np.array([np.atleast_1d(wanted.value(result, member)) for member in self.members])
        own = each.max(axis=1)
        if "worst case" in self.features:
            return own, own.min() if wanted.sense > 0 else own.max()
        return own, ([member.share for member in self.members] @ each).max()


def density(member):
    return as_density(member.state).full()


def observable(scenario, goal=qp.Maximize, sense=1):
    op = 1e3 * scenario.operator()

    def value(result, member):
        return reference.at_edges(scenario.evolution(result, member), density(member), op)[-1]

    return Wanted(goal(qutip.Qobj(op)), value, sense, 1e3)


def state(scenario):
    targets = scenario.targets

    def value(result, member):
        evolution = scenario.evolution(result, member)
        target = targets[member.pair]
        if scenario.keep_phase:
            return reference.overlap(evolution, member.state.full(), target.full()).real
        return reference.at_edges(evolution, density(member), target.proj().full())[-1]

    given = targets if len(targets) > 1 else targets[0]
    return Wanted(qp.TargetState(given, keep_phase=scenario.keep_phase), value)


def mixed_state(scenario):
    target = random_state(LEVELS, "full", scenario.rng)

    def value(result, member):
        evolution = scenario.evolution(result, member)
        if "loss" in scenario.features:
            return reference.nearness(evolution, density(member), target.full())
        return reference.at_edges(evolution, density(member), target.full())[-1]

    return Wanted(qp.TargetState(target), value)


def drawn_gate(scenario, form):
    """The objective, and what the reference needs of it."""
    size = LEVELS if form == "whole" else 2
    U = qutip.rand_unitary(size, seed=scenario.rng)
    kets = np.eye(LEVELS) if form == "whole" else np.eye(LEVELS)[:, [2, 0]]
    subspace = None if form == "whole" else [2, 0]
    if form == "dressed":
        kets = qutip.rand_unitary(LEVELS, seed=scenario.rng).full()[:, :2]
        subspace = [qutip.Qobj(ket) for ket in kets.T]
    generator = None
    if form != "levels":
        axes = qutip.rand_unitary(size, seed=scenario.rng).full()
        generator = axes * np.arange(1, size + 1) @ axes.conj().T
    up_to = None if generator is None else [qutip.Qobj(generator)]
    objective = qp.TargetGate(U, subspace, up_to=up_to, keep_phase=scenario.keep_phase)
    return objective, (U.full(), kets, generator, scenario.keep_phase)


def gate(scenario, form):
    objective, parts = drawn_gate(scenario, form)

    def value(result, member):
        return reference.gate_fidelity(scenario.evolution(result, member), *parts)

    return Wanted(objective, value)


def running(scenario, kind, function, sense=-1):
    op = scenario.operator()

    def value(result, member):
        return function(scenario.evolution(result, member), density(member), op)

    objective = kind(qutip.Qobj(op))
    return Wanted(objective if sense < 0 else qp.Maximize(objective), value, sense)


def leakage(scenario, when):
    objective, (_, kets, *_) = drawn_gate(scenario, scenario.rng.choice(["levels", "dressed"]))
    inside = kets @ kets.conj().T

    def value(result, member):
        arguments = scenario.evolution(result, member), inside / 2, inside
        if when == "average":
            return 1 - reference.average(*arguments)
        return 1 - reference.at_edges(*arguments)[-1 if when == "end" else slice(None)]

    return Wanted(qp.Leakage(objective.subspace, when=when), value, -1)


def error(scenario, of, noisy=False):
    """A Sensitivity or a Noise. The noise follows a power law, of which it gets three samples."""
    op = scenario.unit * scenario.operator()
    omega = scenario.unit * np.array([0.2, 0.5, 1.2])
    power = scenario.rng.uniform(-2, 1)

    def spectrum(frequencies):
        return 1e-6 * (frequencies / scenario.unit) ** power / scenario.unit

    kind = partial(qp.Noise, spectrum=spectrum(omega), omega=omega) if noisy else qp.Sensitivity
    objective = kind(control=0) if of == "of the amplitude" else kind(qutip.Qobj(op))
    if of == "tied":
        objective = kind(qp.tied(qutip.Qobj(op / scenario.unit), scenario.tie))
    beside, parts = drawn_gate(scenario, scenario.rng.choice(["levels", "dressed", "whole"]))

    def value(result, member):
        pulse = member.amplitude * result.controls.T
        errors = [op] * SLOTS
        if of == "of the amplitude":
            errors = [
                values[0] * scenario.operators[0] + scenario.tie_error(values) * scenario.tied
                for values in pulse
            ]
        elif of == "tied":
            errors = [scenario.tie(values) * op / scenario.unit for values in pulse]

        def harm(response):
            if of == "of a state":
                return reference.state_sensitivity(response, density(member))
            return reference.gate_sensitivity(response, *parts)

        evolution = scenario.evolution(result, member)
        if noisy:
            return reference.noise(evolution, errors, omega, spectrum, harm)
        return harm(evolution.response(errors))

    return Wanted(objective, value, -1, 1e-6 if noisy else 10.0, (beside,) * (of != "of a state"))


def functional_of_state(scenario):
    op = scenario.operator()

    def value(result, member):
        return reference.at_edges(scenario.evolution(result, member), density(member), op)[-1] ** 2

    return Wanted(qp.Functional(lambda state: qutip.expect(qutip.Qobj(op), state) ** 2), value)


def functional_of_propagator(scenario):
    """A closed system's has its phase. A superoperator stacks columns."""

    def value(result, member):
        evolution = scenario.evolution(result, member)
        if "loss" in scenario.features:
            return evolution.states(np.diag([1.0, 0, 0]))[-1][1, 0].imag
        return evolution.unitary()[1, 0].imag

    return Wanted(qp.Functional(lambda U: U[1, 0].imag, of="propagator"), value)


def cost(objective, function, unit, *arguments):
    def value(result, member):
        return function(result.controls, result.times, *arguments)

    return Wanted(objective, value, -1, unit)


def fluence(scenario):
    envelope = scenario.rng.uniform(0.5, 2, SLOTS)
    return cost(qp.Fluence(envelope, 1 / scenario.unit), reference.fluence, scenario.unit, envelope)


def roughness(scenario):
    return cost(qp.Roughness(scenario.unit**-3), reference.roughness, scenario.unit**3)


def out_of_band(scenario):
    band = scenario.unit * np.array([1, 4])
    objective = qp.OutOfBand(*band, 1 / scenario.unit)
    return cost(objective, reference.out_of_band, scenario.unit, *band)


def own_cost(scenario):
    def quartic(controls):
        scaled = controls / scenario.unit
        return (scaled**4).sum(), 4 * scaled**3 / scenario.unit

    return cost(qp.Cost(quartic), lambda controls, times: quartic(controls)[0], 1.0)


def duration(scenario):
    objective = qp.Duration(longest=STRETCH * np.ptp(scenario.tlist), weight=scenario.unit)
    return cost(objective, lambda controls, times: np.ptp(times), 1 / scenario.unit)


OBJECTIVES = {
    "maximize": observable,
    "minimize": partial(observable, goal=qp.Minimize, sense=-1),
    "at least": partial(observable, goal=partial(qp.AtLeast, value=300)),
    "at most": partial(observable, goal=partial(qp.AtMost, value=300), sense=-1),
    "state": state,
    "mixed state": mixed_state,
    "gate on levels": partial(gate, form="levels"),
    "gate on dressed states": partial(gate, form="dressed"),
    "whole gate": partial(gate, form="whole"),
    "average": partial(running, kind=qp.Average, function=reference.average),
    "peak": partial(running, kind=qp.Peak, function=reference.at_edges),
    "raised peak": partial(running, kind=qp.Peak, function=reference.at_edges, sense=1),
    **{f"leakage, {when}": partial(leakage, when=when) for when in ("end", "average", "peak")},
    **{f"sensitivity {of}": partial(error, of=of) for of in ERRORS},
    **{f"noise {of}": partial(error, of=of, noisy=True) for of in ERRORS},
    "tied noise": partial(error, of="tied", noisy=True),
    "functional of the state": functional_of_state,
    "functional of the propagator": functional_of_propagator,
    "fluence": fluence,
    "roughness": roughness,
    "out of band": out_of_band,
    "own cost": own_cost,
    "duration": duration,
}
