"""How a closed loop has ended, in words."""

from .controller import Controller

# Readings that change this many times faster or slower than the model's are of another quantity.
_OTHER_STEEPNESS = 2.5


def message(controller: Controller, unfinished: str | None) -> str:
    tol = controller.tol
    error = controller.reading.errors.max()
    gain = controller.gain
    source = "fresh measurements" if controller.fresh else "the measurement that picked the pulse"
    distance = f"{controller.miss:.2g} +/- {error:.1g}"
    status = f"by {source}, the worst value is off by {distance} of its range."
    if controller.climbed and abs(gain) > tol:
        side = "above" if gain > 0 else "below"
        status += f" The weighted sum is {abs(gain):.2g} of its range {side} the model's optimum."
    if controller.drift:
        status += (
            f" The apparatus drifts: the values of one pulse change by {controller.drift:.1g} of "
            "their range from each measurement to the next."
        )
    if controller.outliers:
        status += (
            f" {controller.outliers} reading{' was' if controller.outliers == 1 else 's were'} set "
            "aside, since further readings of the same pulse disagreed."
        )
    is_rescaled = not 1 / _OTHER_STEEPNESS < controller.steepness < _OTHER_STEEPNESS
    if is_rescaled:
        status += (
            f" The readings do not fit the model's fidelity: they change about "
            f"{controller.steepness:.2g} times as fast. The loop has climbed them all the same."
        )
    if unfinished:
        return f"Not finished ({unfinished}): {status} Run it to go on."
    if controller.succeeded and controller.out_of_budget:
        return (
            f"The budget is spent, with the values within a tolerance of {tol:.2g}: {status} A "
            "higher max_pulses may still gain."
        )
    if controller.succeeded:
        return f"Converged: {status}"
    if is_rescaled and not controller.out_of_budget:
        return (
            f"It has stopped gaining: {status} If the experiment returns another function of the "
            "fidelity, such as the survival after many gates, convert it to check the tolerance."
        )
    if controller.drift and not controller.out_of_budget:
        return f"The drift is too fast for options['tol']: {status} Stabilise it, or raise tol."
    is_noisy = 2 * error > tol
    if is_noisy and controller.miss <= tol + 3 * error:
        spent = " The budget is spent too." * controller.out_of_budget
        return f"The noise is too large for options['tol']: {status} Raise shots or tol.{spent}"
    if controller.out_of_budget:
        noisy = " The noise is too large for options['tol'] too, so raise shots." * bool(is_noisy)
        return f"The budget is spent: {status} Raise max_pulses.{noisy}"
    return (
        f"It has stopped gaining: {status} The apparatus may have losses or readout errors that "
        "the model lacks, or the noise may hide the way on. Add c_ops or readout, widen the basis "
        "and the bounds, or try more shots or another seed."
    )
