"""Run all benchmarks, or those named, with one thread for us and for every peer."""

import os
import sys

os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"


def main(names):
    from tests.benchmarks import (
        controls,
        devices,
        fronts,
        hardware,
        heuristics,
        instruments,
        kernels,
        kinematics,
        laboratory,
        ladder,
        many_body,
        physics,
        scale,
        search,
        slots,
        tomography,
        two_qubits,
    )

    cases = [
        # First, since it forks, which is not safe once JAX has started its threads.
        scale.workers,
        *(ladder.jacobian, ladder.transfer, ladder.targets, ladder.front),
        *(ladder.short_front, ladder.weighted_sum),
        *(controls.transmon, controls.cnot, controls.lossy),
        *(laboratory.bounded_sum, laboratory.bounded_front, laboratory.fluence_front),
        *(laboratory.bounded_basis, laboratory.trapped_gate, laboratory.transmon_gates),
        laboratory.rydberg_gate,
        *(fronts.transmon_front, fronts.rydberg_front, fronts.hard_fronts, fronts.zooming),
        *(instruments.filtered_gate, instruments.shapes),
        *(instruments.laboratory_frame, instruments.long_filtered),
        *(physics.flicker_noise, physics.nmr_transfer, physics.decay, physics.functional_front),
        *(search.small_solves, search.other_solves, search.large_solves),
        *(heuristics.heuristics, heuristics.front_heuristics),
        *(kernels.broadband, kernels.lossy_jacobians, kernels.lossy_gate),
        *(kernels.growth, kernels.margins),
        *(many_body.ghz_chain, many_body.large_maxima, many_body.many_spins),
        *(scale.slots, slots.every_feature, scale.large, scale.importing),
        *(scale.many_members, scale.dense_kets),
        *(
            two_qubits.coupler_front,
            two_qubits.flux_front,
            two_qubits.filtered_front,
            two_qubits.nmr_optima,
        ),
        *(devices.shaper_front, devices.calibrated_gate, devices.angle_sweep, devices.flux_fit),
        *(kinematics.kinematics, tomography.tomography),
        *(hardware.coherent_errors, hardware.mub_gates, hardware.tuned_gate),
    ]
    known = {case.__name__: case for case in cases}
    if not set(names) <= set(known):
        sys.exit(f"Choose among: {' '.join(known)}")
    for name in names or known:
        print(f"\n{name}: {known[name].__doc__}", flush=True)
        known[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
