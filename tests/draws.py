"""Seeded problems over the cross product of all features, for the campaign."""

import warnings
from typing import NamedTuple

import numpy as np
import qutip
from scipy.signal import bessel, lti

import qutip_pareto as qp
from tests.problems import random_hermitian, random_state


class Draw(NamedTuple):
    """``problem`` has the arguments that a ``Judge`` takes too, and ``further`` the others."""

    kind: str
    problem: dict
    further: dict


class Laboratory:
    """A random system, its grid, and the limits of its drive.

    Thresholds come from a *witness*, a random pulse within the limits, so they can be met.
    """

    def __init__(self, seed, closed=False, even=False, bounded=False, physics=False):
        self.rng = rng = np.random.default_rng(seed)
        self.seed = seed
        self.clock = None
        self.size = int(rng.integers(2, 5))
        self.unit = 10.0 ** rng.choice([0, 0, -6, 9])
        self.slots = int(10 ** rng.uniform(2, 3) if self.chance(0.03) else rng.integers(10, 41))
        self.duration = rng.uniform(1.5, 10) / self.unit
        widths = np.ones(self.slots)
        if self.chance(0.1) and not even:
            widths = rng.uniform(0.3, 1, self.slots)
        self.tlist = self.duration * np.cumsum([0, *widths]) / widths.sum()
        self.controls = int(rng.integers(1, 3))
        self.lossy = self.chance(0.25) and not closed
        self.is_ensemble = self.chance(0.25)
        self.rho0 = random_state(self.size, "mixed" if self.chance(0.3) else "pure", rng)
        self.physics = physics
        self.decays = physics and not closed and self.chance(0.5)
        self.lossy |= self.decays
        self.arguments = {"H": self._hamiltonian(), "tlist": self.tlist, "c_ops": self._losses()}
        self.arguments |= self._limits(
            bounded or self.lossy or self.is_ensemble or self.chance(0.6)
        )
        self.arguments["args"] = {"frequency": 2 / self.duration}

    def chance(self, share):
        return self.rng.random() < share

    def operator(self):
        matrix = random_hermitian(self.size, self.rng)
        return matrix / np.ptp(matrix.eigenenergies()) * 2

    def ket(self):
        return random_state(self.size, "pure", self.rng)

    def witness(self, objectives, share=1.0):
        """The result for a random pulse that takes a share of the time."""
        held = [qp.Target(qp.Duration(), share * self.duration)] if share < 1 else []
        with warnings.catch_warnings(action="ignore"):
            return qp.motcsolve(
                **self.arguments,
                rho0=self.rho0,
                objectives=[*objectives, *held],
                seed=self.seed + 1,
                options={"max_evaluations": 1},
            )

    def gate(self, U=None):
        """On all levels or on two, now and then up to a rotation or with its phase."""
        levels = 2 if self.chance(0.4) else self.size
        if U is None or levels < self.size:
            U = qutip.rand_unitary(levels, seed=self.rng)
        up_to = [qutip.num(levels)] if self.chance(0.25) else None
        keep_phase = self.chance(0.1) and not self.arguments["c_ops"]
        return qp.TargetGate(U, range(levels), up_to=up_to, keep_phase=keep_phase)

    def fidelity(self):
        return self.gate() if self.chance(0.4) else qp.TargetState(self.pure().ket())

    def pure(self):
        self.rho0 = self.rho0 if self.rho0.isket else self.ket()
        return self

    def add_instrument(self):
        """One or more of a filter, a shape and a carrier, and now and then a clock."""
        forms = self.rng.permutation([self._add_filter, self._add_shape, self._add_carrier])
        for add in forms[: self.rng.choice([1, 1, 2, 3])]:
            add()
        if self.chance(0.5):
            self.clock = self.duration / self.rng.uniform(10, 40)

    def _add_filter(self):
        rate = self.rng.uniform(10, 40) / self.duration
        tail = self.rng.choice([0, 3]) / rate
        responses = [
            lti(*bessel(3, rate, analog=True)),
            lambda frequency: np.exp(-0.5j * frequency / rate) / (1 + 1j * frequency / rate),
        ]
        filters = [qp.TransferFunction(own, tail=tail) for own in responses]
        filters.append(qp.TransferFunction.gaussian(rate, controls=0, tail=tail))
        self.arguments["transfer"] = filters[self.rng.integers(len(filters))]

    def _add_shape(self):
        heights = np.zeros((self.controls, 4))
        heights[:, 0] = 0.1 * self.unit
        self.arguments["basis"] = qp.Shape(
            waves, {"heights": heights, "skew": 0}, {"skew": (-1, 1)}
        )
        # A shape keeps no least modulus.
        self.arguments["bounds"] = self.arguments["bounds"] and [
            qp.Modulus(own.high) if isinstance(own, qp.Modulus) else own
            for own in self.arguments["bounds"]
        ]

    def _add_carrier(self):
        frequency = self.rng.uniform(0.5, 3) * self.unit
        H = self._plain
        H[1] = [H[1][0] * qutip.coefficient(lambda t: np.cos(frequency * t)), None]
        self.arguments["H"] = qp.Ensemble.around(H, **self._errors) if self.is_ensemble else H

    def _hamiltonian(self):
        unit = self.unit
        # Without a drift, one control is not enough.
        H = [self.operator() * unit * (not self.chance(0.1))]
        H += [[self.operator(), None] for _ in range(self.controls)]
        if self.decays:
            H.append(-0.5j * self.rng.uniform(0.005, 0.1) * unit * qutip.num(self.size))
        if self.chance(0.1):
            H.append(qp.fixed(0.3 * unit * self.operator(), "cos(frequency * t)"))
        if self.chance(0.1):
            H.append(qp.tied(self.operator(), lambda u: 0.1 * u[0] ** 2 / unit))
        self._plain = H
        if not self.is_ensemble:
            return H
        errors = {"amplitudes": [0.9, 1.1]}
        if self.chance(0.5):
            errors = {"shifts": [None, 0.1 * unit * self.operator()]}
        self._errors = errors | {"worst_case": self.chance(0.5)}
        return qp.Ensemble.around(H, **self._errors)

    def _losses(self):
        if not self.lossy or (self.decays and self.chance(0.8)):
            return None
        decay = np.sqrt(self.rng.uniform(0.005, 0.1) * self.unit) * qutip.destroy(self.size)
        return [[decay, lambda t: 0.5 + t / self.duration]] if self.chance(0.2) else [decay]

    def _limits(self, bounded):
        rng = self.rng
        bound = rng.uniform(0.2, 2) * self.unit
        basis = rng.choice([qp.Fourier(3), qp.BSplines(6)]) if self.chance(0.25) else None
        if not bounded:
            return {"bounds": None, "basis": basis}
        window = np.sin(np.linspace(0, np.pi, self.slots + 2)[1:-1])
        high = bound * window if self.chance(0.15) else bound
        bounds = [qp.Box(-high * rng.choice([1, 1, 0.3, 0]), high)]
        if self.controls == 2 and self.chance(0.5):
            low = high * rng.choice([0, 0, 0, 0.5, 1]) * (basis is None and np.ndim(high) == 0)
            bounds = [qp.Modulus(high, low=low)]
        if self.chance(0.15):
            bounds.append(qp.Slew(bound * rng.uniform(2, 10) / self.duration))
        return {"bounds": bounds, "basis": basis}


def waves(t, T, heights, skew):
    """Sines of a time that runs unevenly."""
    share = t / T + skew * (t / T) * (1 - t / T)
    return heights @ np.sin(np.pi * np.outer(np.arange(1, heights.shape[1] + 1), share))


# Each kind gives the objectives, and any further arguments.


def one(lab):
    return [lab.operator() * 10.0 ** lab.rng.integers(-3, 4)], {}


def two(lab):
    member = 0 if lab.is_ensemble and lab.chance(0.3) else None
    return [lab.operator(), qp.Minimize(lab.operator(), 0.5, member=member)], {}


def target(lab):
    held = lab.operator()
    reached = lab.witness([held]).values[0]
    constraint = qp.AtMost(held, reached + 0.3) if lab.is_ensemble else qp.Target(held, reached)
    return [lab.operator(), constraint], {}


def floor(lab):
    held = lab.operator()
    return [lab.operator(), qp.AtLeast(held, lab.witness([held]).values[0])], {}


def state(lab):
    keep_phase = lab.chance(0.2) and not lab.arguments["c_ops"]
    return [qp.TargetState(lab.pure().ket(), keep_phase=keep_phase)], {}


def states(lab):
    lab.rho0 = [qutip.basis(lab.size, k) for k in range(2)]
    turn = qutip.rand_unitary(lab.size, seed=lab.rng)
    return [qp.TargetState([turn @ ket for ket in lab.rho0])], {}


def gate(lab):
    return [lab.gate()], {}


def fluence(lab):
    return [lab.operator(), qp.Fluence(weight=0.1 / lab.unit)], {}


def cost(lab):
    def quartic(controls):
        scaled = controls / lab.unit
        return (scaled**4).sum(), 4 * scaled**3 / lab.unit

    band = qp.OutOfBand(0, 15 / lab.duration)
    costs = [qp.Fluence(), qp.Fluence(), qp.Roughness(), band, qp.Cost(quartic)]
    return [lab.operator()], {"cost": costs[lab.rng.integers(len(costs))]}


def priority(lab):
    return [lab.operator(), lab.operator()], {"priority": [0, 1]}


def track(lab):
    return [lab.operator()], {"track": "linear"}


def least_time(lab):
    share = lab.rng.uniform(0.1, 1)
    lab.pure()
    final = lab.witness([qp.Fluence()], share).final_state
    final = final[0] if lab.is_ensemble else final
    fidelity = qp.TargetState(final.unit() if final.isket else final.eigenstates()[1][-1])
    reached = qp.AtLeast(fidelity, lab.witness([fidelity], share).values[0] - 1e-3)
    time = qp.Duration(clock=lab.clock)
    return ([reached], {"cost": time}) if lab.chance(0.5) else ([reached, time], {})


def peak(lab):
    height = qp.Peak(lab.operator())
    return [lab.fidelity(), qp.AtMost(height, lab.witness([height]).values[0] + 0.01)], {}


def average(lab):
    return [lab.fidelity(), qp.Average(lab.operator(), 0.3)], {}


def robust(lab):
    weight = 1 / (lab.unit * lab.duration) ** 2
    sensitivity = qp.Sensitivity(lab.unit * lab.operator(), weight)
    return [
        lab.fidelity(),
        qp.Sensitivity(None, 0.1, control=0) if lab.chance(0.3) else sensitivity,
    ], {}


def noisy(lab):
    omega = np.geomspace(0.1, 100, 30) / lab.duration
    band = {"spectrum": 1e-3 / omega ** lab.rng.uniform(0, 1.5), "omega": omega}
    band["spectrum"] *= 1e-2 / np.trapezoid(band["spectrum"], omega)
    noise = qp.Noise(lab.operator() / lab.duration, **band)
    noise = qp.Noise(control=0, **band) if lab.chance(0.3) else noise
    return ([lab.fidelity()], {"cost": noise}) if lab.chance(0.3) else ([lab.fidelity(), noise], {})


def leaky(lab):
    when = str(lab.rng.choice(["end", "average", "peak"]))
    return [lab.fidelity(), qp.Leakage(range(lab.size - 1), 0.3, when)], {}


def deviation(lab):
    op = lab.operator()
    lab.rho0 = (op - op.tr() / lab.size) * 10.0 ** lab.rng.integers(-5, 2)
    return two(lab)


def functional(lab):
    first, second = lab.operator(), lab.operator()
    return [qp.Functional(lambda own: qutip.expect(first, own) * qutip.expect(second, own))], {}


def front(lab):
    return [lab.operator(), lab.operator() if lab.chance(0.6) else qp.Fluence()], {"points": 5}


def timed_front(lab):
    return [lab.fidelity(), qp.Duration(shortest=lab.duration / 10, clock=lab.clock)], {"points": 5}


def front_of_three(lab):
    others = [lab.operator(), qp.Fluence(), qp.Average(lab.operator())]
    others.append(qp.Duration(shortest=lab.duration / 10, clock=lab.clock))
    others += [qp.Leakage([0], when="average")] * lab.physics
    chosen = lab.rng.choice(len(others), 2, replace=False)
    return [lab.fidelity(), *(others[k] for k in chosen)], {"points": 10}


PULSES = (
    *(one, two, target, floor, state, states, gate, fluence, cost, priority, track),
    *(least_time, least_time, peak, average, robust, functional),
)
FRONTS = (front, timed_front, front_of_three)
PHYSICS = (*PULSES, *[noisy, leaky, deviation] * 4, *FRONTS)
# Against a shorter time, a pulse without bounds only grows stronger.
TIMED = (least_time, timed_front, front_of_three)


def draw(seed, kinds=PULSES + FRONTS, with_instrument=False):
    kind = kinds[seed % len(kinds)]
    closed = kind in (robust, noisy, deviation)
    lab = Laboratory(seed, closed, kind is cost, kind in TIMED, physics=kinds is PHYSICS)
    if with_instrument:
        lab.add_instrument()
    objectives, further = kind(lab)
    problem = lab.arguments | {"rho0": lab.rho0, "objectives": objectives, "seed": seed}
    return Draw(kind.__name__, problem, further)
