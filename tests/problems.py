"""Reference problems, and independent ways to check their answers."""

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from scipy.stats import unitary_group

import qutip_pareto as qp

X = qutip.sigmax()
Y = qutip.sigmay()
Z = qutip.sigmaz()
UP = qutip.basis(2, 0)
DOWN = qutip.basis(2, 1)
DRIVE = [0 * Z, [X / 2, None], [Y / 2, None]]
# A detuned qubit that is driven in two quadratures.
DETUNED = [0.1 * Z, [X / 2, None], [Y / 2, None]]
GRID = np.linspace(0, 12, 25)
TIGHT = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 100_000}


def ladder(T=800, slots=1024, seed=1):
    """The thermal 11-level ladder with the paper's guess: H, rho0, tlist, and x and n."""
    model = qp.models.ladder()
    tlist = np.linspace(0, T, slots + 1)
    H = model.hamiltonian(qp.models.random_field(model.drift, tlist, seed))
    return H, qp.models.thermal_state(model.drift, 0.3), tlist, model.observables


def forty_projectors():
    """The first ten projectors of each of the first four unbiased bases of 11 levels."""
    row, column = np.ogrid[:11, :11]
    bases = [np.eye(11)]
    bases += [np.exp(2j * np.pi * (r * row**2 + row * column) / 11) / 11**0.5 for r in (1, 2, 3)]
    return [qutip.Qobj(basis[:, k]).proj() for basis in bases for k in range(10)]


def forty_targets(rho0, seed=1):
    U = qutip.Qobj(unitary_group.rvs(11, random_state=seed))
    state = U @ as_density(rho0) @ U.dag()
    return [qp.Target(op, qutip.expect(op, state)) for op in forty_projectors()]


def three_commuting():
    """The paper's observables: the top three levels, and the second and the third level."""
    return [sum(qutip.fock_dm(11, k) for k in levels) for levels in ([8, 9, 10], [1], [2])]


def random_hermitian(size, rng):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix = matrix + matrix.conj().T
    return qutip.Qobj(matrix / np.linalg.norm(matrix, 2))


def random_state(size, kind, rng):
    basis = unitary_group.rvs(size, random_state=rng)
    if kind == "pure":
        return qutip.Qobj(basis[:, 0])
    populations = rng.random(size)
    if kind == "degenerate":
        populations = np.where(np.arange(size) < size // 2, 1.0, rng.choice([0.0, 0.3]))
    return qutip.Qobj((basis * populations / populations.sum()) @ basis.conj().T)


def random_problem(size, controls, kind, seed, observables=2):
    """A generic, hence controllable, system with ample time and no guess."""
    rng = np.random.default_rng(seed)
    H = [random_hermitian(size, rng)]
    H += [[random_hermitian(size, rng), None] for _ in range(controls)]
    tlist = np.linspace(0, 4 * size**2 + 10, 8 * size**2 + 41)
    ops = [random_hermitian(size, rng) for _ in range(observables)]
    return H, random_state(size, kind, rng), tlist, ops


def as_density(state):
    return state.proj() if state.isket else state


def expm_propagator(drift, operators, pulse, tlist):
    U = np.eye(drift.shape[0])
    for width, values in zip(np.diff(tlist), np.transpose(pulse), strict=True):
        H = drift.full() + sum(u * op.full() for u, op in zip(values, operators, strict=True))
        U = expm(-1j * width * H) @ U
    return U


def values_after(U, rho0, ops):
    state = U @ as_density(rho0).full() @ U.conj().T
    return np.array([np.trace(op.full() @ state).real for op in ops])


def replayed_values(H, rho0, tlist, ops, pulse):
    """The values of a pulse, from a product of expm."""
    U = expm_propagator(H[0], [op for op, _ in H[1:]], pulse, tlist)
    return values_after(U, rho0, ops)


def exact_limit(rho0, ops, weights):
    """The most that Σ weights · ⟨ops⟩ can be under any unitary."""
    total = sum(weight * op.full() for weight, op in zip(weights, ops, strict=True))
    return np.linalg.eigvalsh(total) @ np.linalg.eigvalsh(as_density(rho0).full())


def spans(rho0, ops):
    return np.array([exact_limit(rho0, [op], [1]) + exact_limit(rho0, [op], [-1]) for op in ops])


def true_gaps(front, rho0, ops):
    """Each point's shortfall from its supporting plane, as a share of the ranges."""
    return np.array(
        [
            (exact_limit(rho0, ops, weights) - weights @ values) / (weights @ spans(rho0, ops))
            for weights, values in zip(front.weights, front.values, strict=True)
        ]
    )


def unevenness(values, scales):
    """The longest distance between neighbours on a curve, over the shortest."""
    scaled = values[np.argsort(values[:, 0])] / scales
    distances = np.linalg.norm(np.diff(scaled, axis=0), axis=1)
    return distances.max() / distances.min()


def any_dominated(values):
    ahead = values[:, None] - values[None]
    return bool(((ahead >= 0).all(axis=2) & (ahead > 0).any(axis=2)).any())


def spin_chain(spins, slots, T=10):
    """A sparse Heisenberg chain in a gradient, under one global field, with three observables."""

    def on(op, site):
        return qutip.expand_operator(op, [2] * spins, site).to("csr")

    x, y, z = (
        [on(op / 2, k) for k in range(spins)]
        for op in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())
    )
    drift = sum(s[k] @ s[k + 1] for s in (x, y, z) for k in range(spins - 1))
    drift += sum((1 + 0.3 * k) * z[k] for k in range(spins))
    tlist = np.linspace(0, T, slots + 1)
    H = [drift, [sum(x), 0.3 + np.sin(2 * tlist)]]
    return H, qutip.basis([2] * spins, [0] * spins), tlist, [z[0], x[spins // 2], z[-1]]


def miscalibrated_qutrit(seed):
    """The model of a qutrit, with one projector of each MUB as its targets."""
    model = qp.models.transmon(anharmonicity=-1.0, detuning=1.0)
    goal = random_state(3, "pure", np.random.default_rng(seed))
    targets = [qp.Target(op, qutip.expect(op, goal)) for op in qp.mub_observables(3)[::2]]
    return model.hamiltonian(), qutip.basis(3, 0), np.linspace(0, 10, 41), targets


def swap02(slots, bounds=(-0.0355, 0.0355)):
    """The arguments for the SWAP02 gate of the Quandary package: levels 0 and 2 of a transmon."""
    a = qutip.destroy(4)
    drift = -2 * np.pi * 0.1099 * a.dag() ** 2 * a**2
    return {
        "H": [drift, [a + a.dag(), None], [1j * (a - a.dag()), None]],
        "rho0": None,
        "tlist": np.linspace(0, 100, slots + 1),
        "objectives": qp.TargetGate(qutip.Qobj(np.eye(3)[::-1]), [0, 1, 2]),
        "basis": qp.BSplines(35, carriers=[0, 1.381], degree=2),
        "bounds": bounds,
    }


def fourier_transform():
    """The arguments for qutip-qtrl's example of a quantum Fourier transform on two spins."""
    X, Y, Z, one = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)
    controls = [[op / 2, None] for op in (X & one, Y & one, one & X, one & Y)]
    return {
        "H": [((X & X) + (Y & Y) + (Z & Z)) / 2, *controls],
        "rho0": None,
        "tlist": np.linspace(0, 3, 61),
        "objectives": qp.TargetGate(qutip.Qobj(2 * np.fft.ifft(np.eye(4)), dims=[[2, 2]] * 2)),
        "bounds": (-5, 5),
    }


def rydberg(slots=100, T=10):
    """A CZ under perfect blockade, on the levels 00, 01, 0r, 11 and W."""
    raising = qutip.Qobj(np.diag([0, 0.5, 0, 0.5**0.5], -1))
    H = [[raising + raising.dag(), None], [1j * (raising - raising.dag()), None]]
    cz = qp.TargetGate(qutip.qdiags([1, 1, -1], 0), [0, 1, 3], up_to=[qutip.num(3)])
    return {
        "H": H,
        "rho0": None,
        "tlist": np.linspace(0, T, slots + 1),
        "bounds": qp.Modulus(1),
    }, cz


def broadband_inversion(offsets=101, slots=200):
    """Spins within ±10 kHz and a field of at most 10 kHz, with time in milliseconds."""
    X, Y, Z = (np.pi * op for op in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
    H = qp.Ensemble([[f * Z, [X, None], [Y, None]] for f in np.linspace(-10, 10, offsets)])
    return {
        "H": H,
        "rho0": qutip.basis(2, 0),
        "tlist": np.linspace(0, 0.2, slots + 1),
        "objectives": -qutip.sigmaz(),
        "bounds": qp.Modulus(10),
    }


def leaky_transmon():
    """Piccolo's X gate on five levels: the arguments, the gate, and the leaked levels."""
    a = 2 * np.pi * qutip.destroy(5)
    n, inputs = qutip.num(5), qutip.qdiags([0.5, 0.5, 0, 0, 0], 0)
    H = [-2 * np.pi * 0.1 * n * (n - 1), [a + a.dag(), None], [1j * (a - a.dag()), None]]
    arguments = {"H": H, "rho0": inputs, "tlist": np.linspace(0, 10, 51), "bounds": (-0.2, 0.2)}
    return arguments, qp.TargetGate(qutip.sigmax(), [0, 1]), 1 - 2 * inputs


def slow_swap(T=500):
    """Piccolo's SWAP of two weakly coupled spins."""
    X, Y, one = qutip.sigmax(), qutip.sigmay(), qutip.qeye(2)
    H = [
        2 * np.pi * 0.001 * (X & X),
        *([np.pi * op, None] for op in (X & one, Y & one, one & X, one & Y)),
    ]
    arguments = {"H": H, "rho0": None, "tlist": np.linspace(0, T, 101), "bounds": (-0.1, 0.1)}
    return arguments, qp.TargetGate(qutip.gates.swap())


def rotor():
    """A rotor of 11 levels with its polarisability: H, and cos θ."""
    j = np.arange(12)
    couplings = j[1:] / np.sqrt(4 * j[1:] ** 2 - 1)
    cosine = np.diag(couplings, 1) + np.diag(couplings, -1)
    cos, squared = qutip.Qobj(cosine[:11, :11]), qutip.Qobj((cosine @ cosine)[:11, :11])
    drift = qutip.qdiags(j[:11] * (j[:11] + 1), 0)
    return [drift, [-cos, None], qp.tied(-0.02 * squared, lambda u: u[0] ** 2)], cos


def entangling_qubits():
    """The two qubits of krotov's perfect entangler: H and tlist."""
    X, Y, Z, one = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz(), qutip.qeye(2)
    drift = -0.55 * (Z & one) - 1.05 * (one & Z) + 0.4 * ((X & X) + (Y & Y))
    return [drift, [(X & one) + 1.1 * (one & X), 0.3]], np.linspace(0, 25, 251)


def in_magic_basis(U):
    """UᵀU in the Bell basis, whose eigenvalues no local gate changes."""
    bell = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / 2**0.5
    turned = bell.conj().T @ U.full() @ bell
    return turned.T @ turned


def entangler_distance(U):
    """g₃ √(g₁² + g₂²) − g₁ of Watts and others (2015). Perfect entanglers begin at zero."""
    m, determinant = in_magic_basis(U), np.linalg.det(U.full())
    g = np.trace(m) ** 2 / (16 * determinant)
    return ((np.trace(m) ** 2 - np.trace(m @ m)) / (4 * determinant)).real * abs(g) - g.real


def lambda_system(controls):
    """A lossy Λ system with a sink, on 499 slots: H, tlist, c_ops, and three populations."""
    levels, tlist = [qutip.basis(4, k) for k in range(4)], np.linspace(0, 5, 500)
    hops = [levels[0] @ levels[1].dag() / 2, levels[1] @ levels[2].dag() / 2]
    drives = [phase * hop + (phase * hop).dag() for phase in (1, 1j) for hop in hops]
    guesses = [5 * np.sin(np.pi * tlist / 5 + k) for k in range(controls)]
    H = [0.5 * levels[1].proj(), *map(list, zip(drives, guesses, strict=False))]
    return H, tlist, [levels[3] @ levels[1].dag()], [level.proj() for level in levels[:3]]


def lossy_transmons(slots=1999):
    """The arguments for krotov's √iSWAP on two transmons of five levels, in nanoseconds."""
    a, one = qutip.destroy(5), qutip.qeye(5)
    first, second = a & one, one & a
    drift, c_ops = -0.0023 * (first.dag() @ second + first @ second.dag()), []
    for b, frequency, anharmonicity, t1, t2 in [
        (first, 4.3796, -0.2393, 38e3, 29.5e3),
        (second, 4.6137, -0.2428, 32e3, 16e3),
    ]:
        n = b.dag() @ b
        drift += (frequency - 4.4985) * n + anharmonicity / 2 * n @ (n - 1)
        c_ops += [b / np.sqrt(t1), n / np.sqrt(t2)]
    b, tlist = (first + second) / 2, np.linspace(0, 400, slots + 1)
    guess = (
        2
        * np.pi
        * 0.035
        * np.sin(np.minimum(np.minimum(tlist, 400 - tlist) / 20, 1) * np.pi / 2) ** 2
    )
    H = [2 * np.pi * drift, [b + b.dag(), guess], [1j * (b.dag() - b), 0]]
    gate = qp.TargetGate(qutip.gates.sqrtiswap(), [0, 1, 5, 6])
    return {"H": H, "rho0": None, "tlist": tlist, "objectives": gate, "c_ops": c_ops}


def propagator_of(H, result, shift=0):
    drift = H[0] if isinstance(H[0], qutip.Qobj) else 0 * H[0][0]
    operators = [term[0] for term in H if isinstance(term, list)]
    return expm_propagator(drift + shift, operators, result.controls, result.times)


def check_front(front, H, rho0, tlist, ops, points):
    assert front.success
    assert len(front) == points
    assert front.gaps.max() <= 1e-6
    assert np.abs(true_gaps(front, rho0, ops)).max() <= 1e-8
    assert not any_dominated(front.values)
    best = [exact_limit(rho0, [op], [1]) for op in ops]
    assert front.values.max(axis=0) == pytest.approx(best, abs=1e-7)
    point = front[points // 2]
    assert replayed_values(H, rho0, tlist, ops, point.controls) == pytest.approx(
        point.values, abs=1e-10
    )
    assert sum(point.stats["evaluations"] for point in front) == front.stats["evaluations"]
    if len(ops) == 2 and points > 1:
        assert unevenness(front.values, spans(rho0, ops)) <= 2


def check_slopes(system, rho0, ops, values_of, rng):
    pulse = system.guess
    values, slopes = system.jacobian(rho0, ops, pulse)
    assert values == pytest.approx(values_of(pulse), abs=1e-10)
    way = rng.normal(size=pulse.shape)
    difference = (values_of(pulse + 1e-5 * way) - values_of(pulse - 1e-5 * way)) / 2e-5
    assert np.linalg.norm(np.tensordot(slopes, way) - difference) <= 1e-7 * np.linalg.norm(
        difference
    )


def small_problem():
    H, rho0, tlist, ops = random_problem(3, 1, "full", 1)
    return H, rho0, tlist, [qp.Target(op, op.tr() / 3) for op in ops]
