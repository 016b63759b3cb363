import multiprocessing

import pytest

from avex.linalg.blas_threads import one_blas_thread

threadpoolctl = pytest.importorskip("threadpoolctl")


def threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}


def before_and_within():
    before = threads()
    with one_blas_thread():
        return before, threads()


def test_the_number_of_threads_comes_back_after_the_last_holder():
    with threadpoolctl.threadpool_limits(2):
        with pytest.raises(MemoryError), one_blas_thread():
            assert before_and_within() == ({1}, {1}) and threads() == {1}
            raise MemoryError
        assert threads() == {2}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_is_not_held():
    with (
        threadpoolctl.threadpool_limits(2),
        one_blas_thread(),
        multiprocessing.get_context("fork").Pool(1) as pool,
    ):
        assert pool.apply_async(before_and_within).get(60) == ({2}, {1})
