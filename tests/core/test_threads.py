from threadpoolctl import threadpool_info, threadpool_limits

from qutip_pareto.core.threads import small_matrix_threads


def test_the_last_of_two_overlapping_solves_restores_the_threads():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), small_matrix_threads(2), small_matrix_threads(2)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before != {1}
