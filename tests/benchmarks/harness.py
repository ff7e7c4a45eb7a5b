"""Timing, and qutip-qtrl set up on the same problem."""

import statistics
import time

import numpy as np
import qutip


def timed(call, repeats):
    """The median time of a call in seconds, and its last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def qtrl_optimizer(H, start, target, tlist, guess, **settings):
    """GRAPE on an even grid, ready to run from ``guess``."""
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    settings = {"dyn_type": "UNIT", "fid_params": {"phase_option": "PSU"}} | settings
    optimizer = create_pulse_optimizer(
        H[0], [op for op, _ in H[1:]], start, target, len(tlist) - 1, tlist[-1], **settings
    )
    optimizer.dynamics.initialize_controls(np.array(guess).T)
    return optimizer


def qtrl_gradient(H, tlist, guess):
    """A call that makes qutip-qtrl compute one fresh gradient of a state transfer."""
    size = H[0].shape[0]
    optimizer = qtrl_optimizer(H, qutip.basis(size, 0), qutip.basis(size, size - 1), tlist, guess)
    dynamics = optimizer.dynamics

    def gradient():
        dynamics.flag_system_changed()
        return dynamics.fid_computer.get_fid_err_gradient()

    return gradient
