from threadpoolctl import threadpool_info, threadpool_limits

from labkit.kernels.threads import serial_blas


def test_blas_is_serial_until_the_last_caller_has_left():
    def most():
        return max(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])

    with threadpool_limits(2):
        first, second = serial_blas(), serial_blas()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert most() == 1
        second.__exit__(None, None, None)
        assert most() == 2
