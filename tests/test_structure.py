"""Imports point one way, and each thing that varies can be added from outside."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
import qutip
from scipy.linalg import expm, expm_frechet
from scipy.signal import lti

import qutip_pareto as qp
from qutip_pareto.core.arrays import pack_hermitian
from qutip_pareto.dynamics.controls.links import Link, LinkPoint, Mix, Series
from qutip_pareto.dynamics.controls.parameters import Block
from qutip_pareto.dynamics.controls.shape import PulseForm
from qutip_pareto.dynamics.kernels import choice
from qutip_pareto.dynamics.kernels.kernel import Evolution, Jacobians, Kernel
from qutip_pareto.objectives.objective import Interval, Objective
from qutip_pareto.objectives.readouts import Coupling, FinalReadout, Inputs, Tones
from tests import signals
from tests.problems import UP, X, Z, replayed_values

H, TLIST = [Z, [X, None]], np.linspace(0, 10, 21)
ROOT = Path(qp.__file__).parent

# A part may import from the layers before its own.
LAYERS = {
    "": [
        *(
            ["_version"],
            ["core"],
            ["compiled"],
            ["storage", "optimize", "plotting", "family", "models"],
        ),
        *(["objectives", "pulses"], ["dynamics", "kinematics", "measurement"], ["solver"]),
        *(
            ["closed_loop", "shapes"],
            ["qiskit", "devices"],
            ["loading"],
            ["__init__"],
            ["__main__"],
        ),
    ],
    "solver": [
        *(["settings", "options"], ["problem"], ["runtime"], ["results"], ["earlier"]),
        *(["arguments", "methods"], ["search"], ["grids", "pulse_search"], ["fronts", "pulse_run"]),
        *(["scoring"], ["solver", "evaluate"], ["motcsolve", "paretosolve"], ["__init__"]),
    ],
}


def imports():
    """Pairs of modules, each as the parts of its path."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = "." * node.level + (node.module or "")
                target = resolve_name(name, ".".join(["top", *parts[:-1]])).split(".")[1:]
                folder = ROOT.joinpath(*target)
                for alias in node.names if target else ():
                    if not folder.is_dir():
                        yield parts, tuple(target)
                    elif (folder / f"{alias.name}.py").exists():
                        yield parts, (*target, alias.name)
                    else:
                        yield parts, (*target, "__init__")


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    level = {name: k for k, layer in enumerate(LAYERS[package]) for name in layer}
    depth = int(bool(package))
    for source, target in imports():
        if (not package or source[0] == target[0] == package) and source[depth] != target[depth]:
            assert level[target[depth]] < level[source[depth]], (source, target)


def test_no_modules_import_each_other():
    graph = TopologicalSorter()
    for source, target in imports():
        if target[-1] != "__init__":
            graph.add(source, target)
    assert len(list(graph.static_order())) > 100


class Variance(Objective):
    """Raise ⟨Z²⟩ − ⟨Z⟩², which no operator's expectation value is."""

    _sense, weight = 1, 1.0

    def _goal(self):
        return "spread"

    def _interval(self, context):
        return Interval(low=0.0, high=1.0, width=1.0)

    def _readout(self, setting):
        return VarianceReadout(setting.state_inputs)


class VarianceReadout(FinalReadout):
    def __init__(self, inputs):
        self.inputs = inputs

    def values(self, final):
        return 1 - (np.abs(final) ** 2 @ [1, -1]) ** 2

    def costates(self, final):
        return -4 * ((np.abs(final) ** 2 @ [1, -1])[..., None] * final * [1, -1])[:, None]


def test_a_new_objective_is_traded_against_an_old_one():
    front = qp.paretosolve(H, UP, TLIST, [Variance(), Z], bounds=(-1, 1), points=4)
    z = np.array([replayed_values(H, UP, TLIST, [Z], point.controls)[0] for point in front])
    assert front.values[:, 0] == pytest.approx(1 - z**2)
    assert z[[0, -1]] == pytest.approx([0, 1], abs=2e-3)


class Emission(Variance):
    """Raise |∫ exp(2it) ⟨X⟩ dt / T|², which depends on the whole trajectory."""

    def _readout(self, setting):
        return EmissionReadout(setting.state_inputs.vectors)


class EmissionReadout(FinalReadout):
    def __init__(self, kets):
        tones = Tones(frequencies=np.array([2.0]), amplitudes=np.ones(1))
        self.inputs = Inputs(kets, coupling=Coupling(X.full(), tones=tones))
        self.state = pack_hermitian(kets.T @ kets.conj())

    def values(self, final):
        return ((final @ self.state) ** 2).sum(axis=-1, keepdims=True)

    def costates(self, final):
        return 2 * (final @ self.state)[:, None, :, None] * self.state


def test_a_new_objective_over_a_whole_trajectory_needs_only_its_readout():
    result = qp.motcsolve(H, UP, TLIST, Emission(), bounds=(-1, 1), options={"starts": 1})
    times = np.linspace(0, 10, 2001)
    dipole = result.replay(e_ops=X, tlist=times).expect[0]
    expected = abs(np.trapezoid(np.exp(2j * times) * dipole, times) / 10) ** 2
    assert result.values[0] == pytest.approx(expected, rel=1e-4)
    assert expected > 0.2


def test_an_incomplete_objective_fails_when_it_is_made():
    class Bare(Objective):
        _sense = 1

    with pytest.raises(TypeError, match=r"abstract.*_interval.*_readout"):
        Bare()


class Saturation(Link):
    """0.05 tanh(x / 0.05), value by value."""

    def at(self, values):
        return Saturated(values)


class Saturated(LinkPoint):
    def __init__(self, given):
        self.values = 0.05 * np.tanh(given / 0.05)
        self.slopes = 1 - (self.values / 0.05) ** 2

    def pushforward(self, changes):
        return self.slopes * changes

    pullback = pushforward

    def curvature(self, gradient, changes):
        bends = -2 * self.values / 0.05**2 * self.slopes
        return np.einsum("jk,ajk,bjk->ab", gradient * bends, changes, changes)


class Amplifier(qp.TransferFunction):
    def _link(self, step_response, nodes):
        return Series([super()._link(step_response, nodes), Saturation()])


def test_a_new_link_serves_a_solve_with_bounds_and_a_free_duration():
    amplifier = Amplifier(lti([1], [1]))
    turned = qp.Target(Z, np.cos(0.4))
    limits = {"transfer": amplifier, "bounds": (-0.1, 0.1), "cost": qp.Duration()}
    result = qp.motcsolve([[X, 0.01]], UP, TLIST, turned, **limits)
    assert np.abs(result.controls.mean()) == pytest.approx(0.1, abs=1e-6)
    assert result.times[-1] == pytest.approx(0.2 / (0.05 * np.tanh(2)), rel=1e-6)
    assert result.replay().expect[0][-1] == pytest.approx(np.cos(0.4), abs=1e-6)


class Tone(PulseForm):
    """height · cos(frequency · t), with exact derivatives."""

    _blocks = (Block("height", 0.05, 0, 0.2), Block("frequency", 1.9))

    def _link(self, parameters, controls, times, duration):
        return ToneLink(times)


class ToneLink(Link):
    def __init__(self, times):
        self.times = times

    def at(self, values):
        return TonePoint(self.times, *values[0])


class TonePoint(LinkPoint):
    def __init__(self, t, height, frequency):
        cosine, turn = np.cos(frequency * t), -t * np.sin(frequency * t)
        self.values = height * cosine[None]
        self.slopes = np.array([cosine, height * turn])
        self.bends = np.array([[0 * t, turn], [turn, -height * t**2 * cosine]])

    def pushforward(self, changes):
        return changes @ self.slopes

    def pullback(self, gradients):
        return gradients @ self.slopes.T

    def curvature(self, gradient, changes):
        return changes[:, 0] @ (self.bends @ gradient[0]) @ changes[:, 0].T


def test_a_new_link_serves_as_a_basis():
    grid = np.linspace(0, 20, 21)
    result = qp.motcsolve(H, UP, grid, -Z, basis=Tone())
    height, frequency = result.parameters.values()
    U = signals.propagator(H, lambda t: [height * np.cos(frequency * t)], grid)
    assert abs(U[1, 0]) == pytest.approx(1, abs=1e-6)
    assert (height, frequency) == pytest.approx((np.pi / 20, 2), rel=0.05)


class Attenuator(qp.TransferFunction):
    """Its gain is optimised with the pulse."""

    _blocks = (Block("gain", 0.5, 0.1, 0.8),)

    def _link(self, step_response, nodes):
        gain = Mix(np.eye(1), nodes.scalars["gain"])
        return Series([super()._link(step_response, nodes), gain])


def test_a_new_block_of_parameters_is_optimised_beside_the_duration():
    limits = {"transfer": Attenuator(lti([1], [1])), "bounds": (-1, 1), "cost": qp.Duration()}
    result = qp.motcsolve([[X, 0.1]], UP, TLIST, qp.Target(Z, np.cos(2)), **limits)
    assert result.times[-1] == pytest.approx(1 / 0.8, rel=1e-6)
    assert result.replay().expect[0][-1] == pytest.approx(np.cos(2), abs=1e-6)


class Darkness(Variance):
    """Lower the final rate of jumps, Σ ⟨L†L⟩."""

    _sense, _READS_SYSTEM = -1, True

    def _readout(self, setting):
        rate = sum(jump.dag() @ jump for jump in setting.system.losses)
        return qp.Minimize(rate)._readout(setting)


def test_a_new_objective_reads_the_losses_of_each_member():
    decays = [[0.1 * qutip.sigmam()], [0.3 * qutip.sigmam()]]
    members = qp.Ensemble([H, H], c_ops=decays)
    result = qp.motcsolve(members, UP, TLIST, Darkness(), bounds=(-1, 1), options={"starts": 1})
    excited = np.array([own.expect[0][-1] for own in result.replay(e_ops=UP.proj())])
    assert result.member_values[:, 0] == pytest.approx([0.01, 0.09] * excited, rel=1e-4)
    assert excited.max() < 0.05


class ExpmKernel(Kernel):
    seconds, calls = 0.0, 0

    def __init__(self, equation):
        self.equation = equation

    @classmethod
    def for_workload(cls, workload):
        return cls(workload.equation) if workload.equation.is_unitary else None

    def __call__(self, angles):
        ExpmKernel.calls += 1
        real = np.array([generator.first().toarray() for generator in self.equation.generators])
        generators = real[:, ::2, ::2] + 1j * real[:, 1::2, ::2]
        whole = np.vstack([angles, self.equation.coordinates.given[0]])
        exponents = np.tensordot(whole.T, generators, 1)
        return ExpmEvolution(exponents, generators[0])


class ExpmEvolution(Evolution):
    def __init__(self, exponents, control):
        self.exponents, self.control, self.frames = exponents, control, [np.eye(len(control))]
        for exponent in exponents:
            self.frames.append(expm(exponent) @ self.frames[-1])

    def final(self, inputs):
        return (inputs.vectors @ self.frames[-1].T)[None]

    def jacobians(self, costates, residuals, condense):
        slots = zip(self.exponents, self.frames, self.frames[1:], strict=False)
        slopes = [
            self.frames[-1] @ after.conj().T @ expm_frechet(exponent, self.control)[1] @ before
            for exponent, before, after in slots
        ]
        rows = [
            [np.vdot(gradient, inputs.vectors @ slope.T).real for slope in slopes]
            for inputs, gradients in costates
            for gradient in gradients[0]
        ]
        return Jacobians(np.empty((1, 0)), np.empty((1, 0, len(slopes))), np.array([rows]))


def test_a_new_kernel_serves_a_solve_and_success_means_the_same(monkeypatch):
    monkeypatch.setattr(choice, "KERNELS", [*choice.KERNELS, ExpmKernel])
    result = qp.motcsolve(H, UP, TLIST, [X, qp.Target(Z, 0.6)])
    assert replayed_values(H, UP, TLIST, [X, Z], result.controls) == pytest.approx([0.8, 0.6])
    assert ExpmKernel.calls >= result.stats["evaluations"]
    with pytest.warns(UserWarning, match="not fully controllable"):
        assert not qp.motcsolve([Z, [Z, None]], UP, TLIST, X).success


def test_the_tests_mirror_the_package():
    """tests/a/test_b.py is about the module a/b.py or, if b is a, about that whole package."""
    tests = Path(__file__).parent
    of_the_project = {"test_package.py", "test_structure.py", "test_released.py"}
    for path in tests.rglob("test_*.py"):
        name = path.stem.removeprefix("test_")
        folder = ROOT / path.parent.relative_to(tests)
        is_mirrored = (folder / f"{name}.py").exists() or (folder.is_dir() and folder.name == name)
        assert is_mirrored or path.name in of_the_project, path
