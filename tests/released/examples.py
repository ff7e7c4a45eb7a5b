"""Objects and runs that a release saves, written against the public API alone.

``python -m tests.released.examples`` writes all samples of the present format: saved files,
pickles, checkpoints and signatures. Every sample was written with a release of its own format
installed. Each ``use`` turns an object into numbers, which are kept beside it.
"""

import importlib
import inspect
import json
import pickle
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import qutip
from qiskit.providers.fake_provider import GenericBackendV2
from scipy.signal import dlti, lti

import qutip_pareto as qp
import qutip_pareto.qiskit as qk
from qutip_pareto.storage.archive import VERSION

SAMPLES = Path(__file__).parent / "samples"
X, Y, Z, UP = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, None], qp.fixed(Y, np.cos)], np.linspace(0, 5, 9)
PULSE, MIXED = np.sin(np.arange(8.0))[None], qutip.qdiags([0.5, 0.3, 0.2], 0)
LEVELS = {"a": qutip.fock_dm(3, 1), "b": qutip.fock_dm(3, 2)}


def quartic(controls):
    return (controls**4).sum(), 4 * controls**3


def at_times(evolving):
    return [evolving(t).full() for t in (0.1, 2.0, 4.9)]


def of_result(result):
    H = result.H[-1] if isinstance(result.H, tuple) else result.H
    parts = [result.final_state, result.propagator, *result.c_ops]
    flat = [item for part in parts for item in (part if isinstance(part, tuple) else [part])]
    matrices = [item.full() for item in flat if item is not None]
    return [result.controls, result.values, result.history["gap"], *at_times(H), *matrices]


def of_objective(item):
    numbers = [-1, item.value] if hasattr(item, "value") else [item.weight, -1]
    return [item.full(), *numbers, item.member or 0]


def solved(objectives, system=H, **arguments):
    return [qp.motcsolve(system, UP, TLIST, objectives, **arguments).values.round(3)]


def with_read_hamiltonian():
    result = qp.motcsolve(H, UP, TLIST, {"x": X, "z": qp.AtMost(Z, -0.6)}, track="linear")
    assert result.H is not None
    return result


def used_system():
    system = qp.ControlSystem(H, np.linspace(0, 5, 101))
    system.propagator(system.guess)
    return system


def attributes(*names):
    def use(item):
        found = [getattr(item, name) for name in names]
        return [value.full() if isinstance(value, qutip.Qobj) else value for value in found]

    return use


def large_result():
    number = qutip.num(160, dtype="csr")
    drive = (qutip.destroy(160) + qutip.create(160)).to("csr")
    wanted = qp.Target(number, 0.01)
    return qp.motcsolve([number, [drive, 0.1]], qutip.basis(160, 0), np.linspace(0, 0.1, 3), wanted)


def experiment():
    return qk.VerificationExperiment(UP, propagator=X, observables={"z": Z})


# name: (make, use)
PICKLED = {
    "result": (with_read_hamiltonian, of_result),
    "large result": (large_result, lambda r: [r.controls, r.propagator.full()[:3, :3]]),
    "loaded result": (lambda: qp.load(SAMPLES / "format1-ensemble.zip"), of_result),
    "lossy result": (
        lambda: qp.motcsolve(H, UP, TLIST, X, [0.1 * qutip.sigmam()], bounds=(-1, 1)),
        of_result,
    ),
    "ensemble result": (
        lambda: qp.motcsolve(qp.Ensemble.around(H, amplitudes=[1, 1.1]), UP, TLIST, X),
        of_result,
    ),
    "result with a cost": (
        lambda: qp.motcsolve(H, None, TLIST, [qp.TargetGate(X), qp.Cost(quartic, 0.01)]),
        lambda r: [*of_result(r), r.objectives[1](PULSE, TLIST), r.leakage],
    ),
    "front": (
        lambda: qp.paretosolve(H, UP.proj(), TLIST, {"x": X, "y": qp.Minimize(Y, 2)}, points=3),
        lambda f: [f.values, f.hypervolume([-1, 1]), *of_result(f.best([1, 1]))],
    ),
    "kinematic front": (
        lambda: qp.kinematic_front(UP, [X, qp.TargetState(UP)], 3),
        lambda f: [f.values, f.gaps, f.propagators[1].full()],
    ),
    "loop result": (
        lambda: qp.ClosedLoop(H, UP, TLIST, qp.Target(X, 0.5)).run(
            qp.SimulatedApparatus(H, UP, TLIST)
        ),
        lambda r: [r.controls, r.values, r.errors, r.history["values"]],
    ),
    "hamiltonian": (lambda: qp.ControlSystem(H, TLIST).hamiltonian(PULSE), at_times),
    "maximize": (lambda: qp.Maximize(X, 2, member=1), of_objective),
    "minimize": (lambda: qp.Minimize(Y, 3), lambda o: of_objective(o) + solved(o)),
    "target": (lambda: qp.Target(Z, 0.5), lambda o: of_objective(o) + solved(o)),
    "at least": (lambda: qp.AtLeast(Z, 0.5), of_objective),
    "at most": (lambda: qp.AtMost(Z, 0.5), of_objective),
    "target state": (lambda: qp.TargetState(UP), lambda o: of_objective(o) + solved(o)),
    "target gate": (lambda: qp.TargetGate(X, [0, 1], 2), lambda g: [g.U.full(), *solved(g)]),
    "cost": (lambda: qp.Cost(quartic), lambda c: [c(PULSE, TLIST)]),
    "fluence": (lambda: qp.Fluence(np.arange(1, 9), 2), lambda c: [c(PULSE, TLIST), c.weight]),
    "roughness": (qp.Roughness, lambda c: [c(PULSE, TLIST)]),
    "out of band": (lambda: qp.OutOfBand(1, 2), lambda c: [c(PULSE, TLIST)]),
    "objectives": (
        lambda: qp.ParetoObjective({"x": X, "z": qp.Target(Z, 0.6)}),
        lambda o: [o.ranges(UP), o.values(UP), *solved(o)],
    ),
    "system": (used_system, lambda s: [s.times, *s.jacobian(UP, Z, s.guess)]),
    "lossy system": (
        lambda: qp.ControlSystem(H, TLIST, [0.2 * qutip.sigmam()]),
        lambda s: [s.propagator(PULSE).full()],
    ),
    "fixed": (
        lambda: qp.fixed(Y, np.cos),
        lambda term: [qp.ControlSystem([*H[:2], term], TLIST).propagator(PULSE).full()],
    ),
    "ensemble": (
        lambda: qp.Ensemble([H, [1.1 * Z, *H[1:]]], [1, 3], worst_case=True),
        lambda e: [e.weights, e.worst_case, *solved(X, e)],
    ),
    "fourier": (lambda: qp.Fourier(2), lambda b: solved(X, basis=b)),
    "splines": (lambda: qp.BSplines(6, zero_ends=True), lambda b: solved(X, basis=b)),
    "track": (lambda: qp.Track("linear", "rk4", 5), lambda t: [t.steps, *solved(X, track=t)]),
    "solver": (
        lambda: qp.MOTCSolver(H, bounds=(-2, 2), basis=qp.Fourier(2), options={"tol": 1e-9}),
        lambda s: [s.options["tol"], s.run(UP, TLIST, X).values.round(3)],
    ),
    "apparatus": (
        lambda: qp.SimulatedApparatus(H, UP, TLIST, drive_factor=1.1, seed=3),
        lambda a: [a.state(PULSE).full(), a(PULSE, qp.MeasurementPlan(Z)).sum()],
    ),
    "model": (qp.models.transmon, lambda m: [m.drift.full(), len(m.hamiltonian())]),
    "gramian": (
        lambda: qp.ControlSystem(H, TLIST).gramian(UP, [X, Y, Z]),
        attributes("matrix", "rank"),
    ),
    "attainability": (lambda: qp.attainable(UP, [X, Z]), attributes("nearest", "certificate")),
    "classification": (lambda: qp.classify(UP, [X, Z], [0, 0]), attributes("values", "saturated")),
    "flow": (lambda: qp.kinematic_flow(UP, [X, Z]), attributes("values", "propagator")),
    "outlook": (lambda: qp.flow_outlook(MIXED, LEVELS), attributes("may_saturate")),
    "polytope": (lambda: qp.front_polytope(MIXED, LEVELS), attributes("vertices")),
    "design": (lambda: qp.design_weights(MIXED, LEVELS, {"a": "max"}), attributes("weights")),
    "geodesic": (lambda: qp.Geodesic(qutip.qeye(2), X), lambda g: [g(0.3).full(), g.length]),
    "landscape": (
        lambda: qp.Landscape(MIXED, LEVELS["a"]),
        lambda land: [manifold.value for manifold in land.critical_manifolds()],
    ),
    "manifold": (
        lambda: qp.Landscape(MIXED, LEVELS["a"]).maximum,
        attributes("value", "propagator"),
    ),
    "plan": (
        lambda: qp.MeasurementPlan([X, Z]),
        lambda plan: [plan.estimate([[3, 1], [2, 5]]).values],
    ),
    "estimate": (lambda: qp.MeasurementPlan(Z).estimate([[3, 1]]), attributes("values", "errors")),
    "state estimate": (
        lambda: qp.estimate_state([[8, 2], [5, 5], [4, 6]], qp.mub_bases(2)),
        lambda e: [e.full(), e.gap, e.bootstrap_errors(Z, resamples=3).shape],
    ),
    "experiment": (experiment, lambda e: [e.analyze([[0, 9], [4, 5], [5, 4]]).values]),
    "report": (
        lambda: experiment().analyze([[0, 9], [4, 5], [5, 4]]),
        attributes("values", "errors", "state"),
    ),
    "circuit apparatus": (
        lambda: qk.CircuitApparatus(H, UP, TLIST),
        lambda a: [a(PULSE, qp.MeasurementPlan(Z, shots=50)).sum()],
    ),
}

DRIVE = [0.2 * Z, [X, None], [Y, None]]


def squared(controls):
    return controls[0] ** 2


def coherence(ket):
    return abs(ket[0, 0] * ket[1, 0])


def traded():
    """It has a part of every kind that format 3 has added to results."""
    gate = qp.AtLeast(qp.TargetGate(X, [UP, X @ UP], up_to=[Z]), 0.9)
    wanted = {"gate": gate, "peak": qp.AtMost(qp.Peak(X), 1), "time": qp.Duration(2)}
    system, decay = [*DRIVE, qp.tied(Z, squared)], [[0.05 * qutip.sigmam(), np.cos]]
    return qp.motcsolve(system, UP, TLIST, wanted, decay, bounds=qp.Modulus(0.6))


def of_limit(limit):
    return solved(-Z, DRIVE, bounds=limit)


def read_back(report):
    return [report.values, report.predicted_noisy, report.analyze(mitigate=False).values]


SINCE_FORMAT_3 = {
    "traded result": (
        traded,
        lambda r: [r.times, r.angles, r.controls, r.H(1.0).full(), r.c_ops[0](1.0).full()],
    ),
    "duration": (lambda: qp.Duration(1, 9, 2), attributes("shortest", "longest", "weight")),
    "average": (lambda: qp.Average(X, 0.1), lambda o: [o.weight, *solved(qp.Target(o, 0.1))]),
    "peak": (lambda: qp.AtMost(qp.Peak(Z), 1), lambda o: solved([X, o])[0][:1]),
    "sensitivity": (lambda: qp.Sensitivity(Z, 2), lambda o: solved([qp.Target(X, 1), o], DRIVE)),
    "functional": (lambda: qp.Functional(coherence), solved),
    "weighted target": (lambda: qp.Target(Z, 0.5, 3), attributes("value", "weight")),
    "box": (lambda: qp.Box(-np.ones(8), 1, [0]), of_limit),
    "modulus": (lambda: qp.Modulus(1, low=0.5), of_limit),
    "slew": (lambda: qp.Slew(2), of_limit),
    "tied": (
        lambda: qp.tied(Z, squared),
        lambda term: [qp.ControlSystem([*H, term], TLIST).propagator(PULSE).full()],
    ),
    "lossy members": (
        lambda: qp.Ensemble([H, H], c_ops=[[], [0.1 * Z]]),
        lambda e: [len(e), e.weights],
    ),
    "measured report": (
        lambda: qk.verify(UP, propagator=X, observables=Z, tomography=False, mitigate=True),
        read_back,
    ),
}


def ramp(t, T, height, slopes):
    return [height + slopes[0] * t / T, slopes[1] * np.sin(t)]


def carrier(t):
    return np.cos(0.4 * t)


def played():
    """It has a part of every kind that format 4 has added to results."""
    system = [0.2 * Z, [qutip.QobjEvo([X, carrier]), None], [Y, None], qp.tied(Z, squared)]
    wanted = {"flip": qp.Minimize(Z), "time": qp.Duration(1, clock=0.5)}
    instrument = {"basis": shape(), "transfer": qp.TransferFunction.gaussian(6, tail=0.5)}
    return qp.paretosolve(system, UP, TLIST, wanted, points=3, **instrument)


def shape():
    bounds = {"height": (0, 0.5), "slopes": (-0.3, 0.3)}
    return qp.Shape(ramp, {"height": 0.3, "slopes": [0, 0]}, bounds)


def of_played(front):
    point = front[1]
    parts = [front.values, point.controls, *point.parameters.values(), point.H(1.1).full()]
    return [*parts, point.propagator.full().round(6), point.evaluate().round(6)]


SINCE_FORMAT_4 = {
    "played front": (played, of_played),
    "shape": (shape, lambda own: solved(qp.Target(Z, 0.5), DRIVE, basis=own)),
    "transfer": (
        lambda: qp.TransferFunction(lti([1], [0.3, 1]), controls=0, tail=1),
        lambda own: [own.tail, *solved(X, DRIVE, transfer=own)],
    ),
    "impulse response": (
        lambda: qp.TransferFunction(([0, 0.5], [2, 2])),
        lambda own: solved(X, DRIVE, transfer=own),
    ),
    "gaussian": (
        lambda: qp.TransferFunction.gaussian(5),
        lambda own: solved(X, DRIVE, transfer=own),
    ),
    "clock": (lambda: qp.Duration(clock=0.5), attributes("clock")),
}
NOISE = {"spectrum": [0.02, 0.01, 0.005], "omega": [0.1, 1, 2]}


def noisy():
    return qp.motcsolve(H, UP, TLIST, {"x": X, "noise": qp.Noise(Z, **NOISE)}, bounds=(-1, 1))


def decaying():
    drift = Z - 0.05j * UP.proj()
    return qp.motcsolve([drift, [X, None]], None, TLIST, qp.Leakage([0]), bounds=(-1, 1))


def tuned():
    loop = qp.ClosedLoop(DRIVE, None, TLIST, qp.TargetGate(X), basis=shape())
    return loop.run(qp.SimulatedApparatus(DRIVE, None, TLIST, drive_factor=1.1))


def on_a_device():
    own = {"propagator": qutip.gates.cnot() @ (qutip.gates.snot() & X), "observables": Z & Z}
    return qk.verify(UP & UP, GenericBackendV2(2, seed=1), shots=400, tomography=False, **own)


def evaluated(result):
    return [*result.values, *result.evaluate()]


SINCE_FORMAT_5 = {
    "noise": (lambda: qp.Noise(Z, 2, **NOISE), attributes("weight", "spectrum", "omega")),
    "leakage": (lambda: qp.Leakage([0], 2, "peak"), attributes("weight", "subspace")),
    "noisy": (noisy, evaluated),
    "decaying": (decaying, evaluated),
    "traceless": (lambda: qp.motcsolve(H, Z, TLIST, X), evaluated),
    "tuned": (tuned, lambda own: [*own.values, *own.parameters.values()]),
    "on a device": (on_a_device, lambda own: [own.resolution, own.analyze().resolution]),
}


def scored():
    line = qp.TransferFunction.gaussian(6, tail=1)
    return qp.evaluate(H, UP, qp.Pulse(TLIST, PULSE), [X, qp.Duration()], transfer=line)


SINCE_FORMAT_6 = {
    "pulse": (lambda: qp.Pulse(TLIST, PULSE * 1j), attributes("times", "controls", "duration")),
    "scored": (scored, lambda own: [*own.values, own.pulse.controls]),
}


def designed():
    """It has a part of every kind that format 7 has added to results."""
    one = qutip.qeye(2)
    shift = qp.static(Z & one, 0.1, name="shift")
    system = [0.01 * (Z & Z), shift, qp.control(X & one, 0.3, response=np.sin)]
    own = {"up_to": [Z], "calibrated": True, "frame": 0.1 * Z, "on": 0, "rest": one / 2}
    return qp.motcsolve(system, None, TLIST, qp.TargetGate(X, **own), options={"starts": 1})


def rotation(angle):
    gate = qp.TargetGate((-0.5j * angle * X).expm())
    return {"H": DRIVE, "rho0": None, "tlist": TLIST, "objectives": gate}


def swept():
    return qp.sweep(rotation, [0.5, 1.0, 1.5])


def rabi(drive):
    return {"H": [[drive * X, None]]}


def fitted():
    records = [(qp.Pulse([0, t], [1.0]), UP, Z, np.cos(2.1 * t), 0.01) for t in (0.3, 0.6, 0.9)]
    return qp.fit_model(rabi, {"drive": 1.0}, records)


def behind(line):
    return [qp.evaluate(DRIVE, UP, qp.Pulse(TLIST, PULSE * 1j), X, transfer=line).values.round(6)]


TIMES, OMEGA = np.linspace(0, 9, 31), np.linspace(-20, 20, 81)
SINCE_FORMAT_7 = {
    "designed": (designed, lambda own: [own.evaluate().round(6), own.statics["shift"]]),
    "sweep": (swept, lambda own: [own(0.7).controls, own.interpolation_error, own[1].values]),
    "fit": (fitted, lambda own: [own.parameters["drive"], own.covariance]),
    "budget": (lambda: designed().budget(), lambda own: [own["coherent"]]),
    "static": (lambda: qp.static(Z, 0.1), lambda own: solved(X, [*DRIVE, own])),
    "control": (lambda: qp.control(X, response=np.sin), lambda own: solved(X, [Z, own])),
    "measured step": (lambda: qp.TransferFunction.from_step(TIMES, np.tanh(TIMES)), behind),
    "measured gain": (
        lambda: qp.TransferFunction.from_gain(OMEGA, 3 / (3.2 + 1j * OMEGA), carrier=0),
        behind,
    ),
    "digital filter": (lambda: qp.TransferFunction(dlti([0.7, 0.3], [1, 0])), behind),
    "shaper": (
        lambda: qp.Shaper(np.arange(-1, 2) * 2 * np.pi / 5, 0.2, phase_only=False),
        lambda own: solved(X, DRIVE, basis=own),
    ),
    "standard shape": (lambda: qp.shapes.drag(beta=0.1), lambda own: solved(X, DRIVE, basis=own)),
}
ADDED = {3: SINCE_FORMAT_3, 4: SINCE_FORMAT_4, 5: SINCE_FORMAT_5, 6: SINCE_FORMAT_6}
ADDED[7] = SINCE_FORMAT_7
for added in ADDED.values():
    PICKLED |= added


def restricted_space():
    a, b = qutip.enr_destroy([2, 2], 1)
    H = [a.dag() @ a, [a.dag() @ b + b.dag() @ a, None]]
    return qp.motcsolve(H, qutip.enr_fock([2, 2], 1, [1, 0]), TLIST, {("b", 1): b.dag() @ b})


def lossy():
    drift = qutip.liouvillian(Z & Z, [0.1 * (qutip.sigmam() & X)])
    return qp.motcsolve(
        [drift, [X & Y, None]], UP & UP, TLIST, X & Y, [0.1 * (Z & Z)], bounds=(-1, 1)
    )


MAKERS = {
    "result": lambda: qp.motcsolve(
        H, UP, TLIST, {"$array": X, "ζ": qp.AtMost(Z, -0.6)}, track="linear"
    ),
    "front": lambda: qp.paretosolve(
        H, UP.proj(), TLIST, {"x": X, "y": qp.Minimize(Y, 2)}, points=3
    ),
    "kinematic": lambda: qp.kinematic_front(UP, [X, qp.TargetState(UP)], 3),
    "loop": lambda: qp.ClosedLoop(H, UP, TLIST, qp.Target(X, 0.5)).run(
        qp.SimulatedApparatus(H, UP, TLIST)
    ),
    "ensemble": lambda: qp.motcsolve(
        qp.Ensemble.around(H, amplitudes=[1, 1.1]),
        None,
        TLIST,
        [qp.TargetGate(X, [0, 1]), qp.Fluence(lambda t: 1 + t, weight=0.01)],
    ),
    "restricted": restricted_space,
    "lossy": lossy,
}

QUTRIT = qp.models.transmon(anharmonicity=-1.0, detuning=1.0)
GRID, GROUND = np.linspace(0, 10, 31), qutip.basis(3, 0)
TRADED = {"n": QUTRIT.observables["n"], "x": QUTRIT.controls[0]}


def front(**arguments):
    return lambda **options: qp.paretosolve(
        QUTRIT.hamiltonian(), GROUND, GRID, TRADED, options=options, **arguments
    )


# name: (run, the evaluations after which it was stopped)
STOPPED = {
    "front": (front(points=12), 15),
    "bounded front": (front(points=5, bounds=(-0.15, 0.15)), 330),
    "front in a basis": (front(points=4, bounds=(-0.9, 0.9), basis=qp.Fourier(4)), 9),
    "front in splines": (front(points=4, bounds=(-0.9, 0.9), basis=qp.BSplines(9)), 14),
}


def broadband(**options):
    """It is slow enough for a cheaper problem to be searched first."""
    band = qp.Ensemble([[offset * Z, [X, 0.2]] for offset in np.linspace(0, 0.3, 120)])
    grid, options = np.linspace(0, 3, 401), options | {"starts": 1}
    return qp.motcsolve(band, UP, grid, Y, bounds=(-0.3, 0.3), options=options)


def loop(**options):
    """Its first pulse is short of the limit, so it depends on the optimiser."""
    wanted = {"n": TRADED["n"], "x": qp.Target(TRADED["x"], 0.2)}
    return qp.ClosedLoop(
        QUTRIT.hamiltonian(), GROUND, GRID, wanted, bounds=(-0.2, 0.2), options=options
    )


def laboratory():
    return qp.SimulatedApparatus(QUTRIT.hamiltonian(), GROUND, GRID, drive_factor=1.15)


def numbers(parts):
    return np.concatenate([np.ravel(np.asarray(part, complex)) for part in parts]).view(float)


def signatures():
    """Each public callable's parameters, as (name, kind, default), and each class's members."""

    def parameters(function):
        listed = inspect.signature(function).parameters.values()
        return [(p.name, p.kind.name, repr(p.default)) for p in listed if p.name[0] != "_"]

    found = {}
    for prefix, module in (
        ("", qp),
        ("qiskit.", qk),
        ("models.", qp.models),
        ("shapes.", qp.shapes),
    ):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item):
                found[prefix + name] = parameters(item)
            for member in dir(item) if inspect.isclass(item) else ():
                inherited = issubclass(item, qutip.Qobj) and hasattr(qutip.Qobj, member)
                if (member[0] != "_" or member == "__call__") and not inherited:
                    value = getattr(item, member, None)
                    found[f"{prefix}{name}.{member}"] = parameters(value) if callable(value) else []
    return found


SAVED = MAKERS | {
    "traded": traded,
    "played": played,
    "noisy": noisy,
    "decaying": decaying,
    "scored": scored,
    "designed": designed,
    "sweep": swept,
    "experiment": experiment,
    "report": SINCE_FORMAT_3["measured report"][0],
}


def write_samples(folder=SAMPLES):
    def path(name):
        file = folder / f"format{VERSION}-{name.replace(' ', '-')}"
        file.unlink(missing_ok=True)
        return file

    for name, make in SAVED.items():
        make().save(path(f"{name}.zip"))
    expected = write_checkpoints(lambda name: path(f"checkpoint {name}.zip"))
    with zipfile.ZipFile(path("pickles.zip"), "w", zipfile.ZIP_LZMA) as archive:
        expected |= write_pickles(archive)
        archive.writestr("expected.json", json.dumps(expected))
    lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in signatures().items())
    path("signatures.json").write_text("{\n" + lines + "\n}\n")


def write_pickles(archive):
    """Returns the numbers of each."""
    expected = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (make, use) in PICKLED.items():
            item = make()
            archive.writestr(f"{name}.pickle", pickle.dumps(item))
            qutip.qsave(item, Path(folder) / name)
            archive.write(Path(folder) / f"{name}.qu", f"{name}.qu")
            expected[name] = numbers(use(item)).tolist()
    return expected


def write_checkpoints(path_of):
    """Returns what each had finished."""
    expected = {"broadband": broadband(checkpoint=path_of("broadband")).controls.tolist()}
    for name, (run, evaluations) in STOPPED.items():
        with warnings.catch_warnings(action="ignore"):
            stopped = run(checkpoint=path_of(name), max_evaluations=evaluations)
        done = [point for point in stopped if point.success]
        assert done, f"No point of the {name} is finished after {evaluations} evaluations."
        assert not stopped.success, f"The {name} is whole after {evaluations} evaluations."
        expected[f"stopped {name}"] = [
            {"values": point.values.tolist(), "controls": point.controls.tolist()} for point in done
        ]
    steered = loop(checkpoint=path_of("loop"))
    apparatus = laboratory()
    for _ in range(4):
        steered.tell(apparatus(steered.ask(), steered.plan))
    expected["stopped loop"] = {k: v.tolist() for k, v in steered.result.history.items()}
    return expected


if __name__ == "__main__":
    # Pickles name the module of their functions, which must not be this __main__.
    importlib.import_module("tests.released.examples").write_samples()
