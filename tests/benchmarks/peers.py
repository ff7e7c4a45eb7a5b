"""The peers, set up on our problems."""

import numpy as np
import qutip
from scipy.optimize import minimize


def qtrl_optimizer(H, start, target, tlist, guess, **settings):
    """GRAPE on an even grid, ready to run from ``guess``."""
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    defaults = {
        "dyn_type": "UNIT",
        "fid_params": {"phase_option": "PSU"},
        "min_grad": 1e-14,
        "max_iter": 5000,
        "max_wall_time": 300,
        "method_params": {"accuracy_factor": 10.0},
    }
    operators = [op for op, _ in H[1:]]
    optimizer = create_pulse_optimizer(
        H[0], operators, start, target, len(tlist) - 1, tlist[-1], **defaults | settings
    )
    optimizer.dynamics.initialize_controls(np.array(guess).T)
    return optimizer


def qtrl_solve(*problem, **settings):
    """The pulse, and the number of evaluations."""
    optimizer = qtrl_optimizer(*problem, **settings)
    result = optimizer.run_optimization()
    return result.final_amps.T, optimizer.num_fid_func_calls


def qtrl_gradient(H, tlist, guess):
    """A call that makes qutip-qtrl compute one fresh gradient of a state transfer."""
    size = H[0].shape[0]
    dynamics = qtrl_optimizer(
        H, qutip.basis(size, 0), qutip.basis(size, size - 1), tlist, guess
    ).dynamics

    def gradient():
        dynamics.flag_system_changed()
        return dynamics.fid_computer.get_fid_err_gradient()

    return gradient


def jax_gradient(H, rho0, tlist, op):
    """A jitted gradient of one value, through expm and scan."""
    import jax

    jax.config.update("jax_enable_x64", True)
    drift, control, state, observable = (q.full() for q in (H[0], H[1][0], rho0, op))

    def value(pulse):
        def step(U, u):
            return jax.scipy.linalg.expm(-1j * tlist[1] * (drift + u * control)) @ U, None

        U, _ = jax.lax.scan(step, np.eye(len(drift), dtype=complex), pulse)
        return jax.numpy.trace(observable @ U @ state @ U.conj().T).real

    compiled = jax.jit(jax.grad(value))
    return lambda pulse: np.asarray(compiled(pulse))


def lbfgs(loss, start, goal, most=5000):
    """SciPy's L-BFGS until the loss is down to a goal: the pulse and the evaluations."""

    def stop(intermediate_result):
        if intermediate_result.fun <= goal:
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxfun": most, "maxiter": most}
    run = minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop, options=options)
    return run.x, run.nfev


def nsga2(values_of, size, bound, evaluations):
    """pymoo's NSGA-II, maximising two values: its non-dominated ones."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize as evolve

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = -values_of(x)

    problem = Problem(n_var=size, n_obj=2, xl=-bound, xu=bound)
    return -evolve(problem, NSGA2(pop_size=100), ("n_eval", evaluations), seed=1).F


def phase_only_grape(seed, offsets=101, slots=200):
    """The mean of −⟨Z⟩ that L-BFGS-B reaches in the broadband inversion, from random phases."""
    detunings, rabi, width = np.linspace(-10, 10, offsets), 10, 0.2 / slots
    rates = np.hypot(detunings, rabi)
    sines = np.sin(np.pi * rates * width) / rates
    alpha, beta = np.cos(np.pi * rates * width) - 1j * detunings * sines, -1j * rabi * sines

    def loss(phases):
        turns, up, down = (
            beta * np.exp(1j * phases)[:, None],
            *np.zeros((2, slots + 1, offsets), complex),
        )
        up[0] = 1
        for k, turn in enumerate(turns):
            up[k + 1] = alpha * up[k] - turn.conj() * down[k]
            down[k + 1] = turn * up[k] + alpha.conj() * down[k]
        # The propagators so far are known from their first columns, which saves a sweep back.
        back = down[-1].conj()
        first = back * (down[-1] * up[1:].conj() - up[-1].conj() * down[1:])
        second = back * (down[-1] * down[1:].conj() + up[-1].conj() * up[1:])
        slopes = 1j * (first * turns.conj() * down[:-1] + second * turns * up[:-1])
        return np.mean(1 - 2 * abs(down[-1]) ** 2), -4 * slopes.real.mean(axis=1)

    start = np.random.default_rng(seed).uniform(-np.pi, np.pi, slots)
    options = {"maxiter": 3000, "ftol": 1e-12, "gtol": 1e-9}
    return -minimize(loss, start, jac=True, method="L-BFGS-B", options=options).fun
