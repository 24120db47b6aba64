"""Runs the instructions of a formula in interval arithmetic, on many boxes at once."""

from libc.stdint cimport int32_t

import numpy as np


cdef extern from "interval_loops.h" nogil:
    size_t run_instructions(const int32_t*, const double*, size_t, double*, size_t)


def run(
    const int32_t[:, ::1] code,
    const double[:, ::1] numbers,
    const int32_t[:, ::1] loads,
    const int32_t[::1] results,
    const double[:, :] low,
    const double[:, :] high,
    double[:, :, ::1] out,
    registers,
    call,
):
    """Write the ends of the results to `out`, of shape (boxes, results, 2).

    `loads` has the column and the register of each input. `registers` has the shape (count, 2,
    lanes), and `call(k)` must do instruction k on it, where that is a CALL.
    """
    cdef double[:, :, ::1] r = registers
    cdef Py_ssize_t lanes = r.shape[2], total = code.shape[0], start, size, i, k, done
    cdef double x
    if low.shape[0] != out.shape[0] or high.shape[0] != out.shape[0] or not total:
        raise ValueError("the boxes do not fit the results")
    if loads.shape[0] and np.max(loads[:, 0]) >= min(low.shape[1], high.shape[1]):
        raise ValueError("the boxes have too few sides")
    with nogil:
        start = 0
        while start < out.shape[0]:
            size = min(lanes, out.shape[0] - start)
            for i in range(loads.shape[0]):
                for k in range(size):
                    r[loads[i, 1], 0, k] = -low[start + k, loads[i, 0]]
                    r[loads[i, 1], 1, k] = high[start + k, loads[i, 0]]
            done = 0
            while done < total:
                done += run_instructions(
                    &code[done, 0], &numbers[done, 0], total - done, &r[0, 0, 0], lanes
                )
                if done < total:
                    with gil:
                        call(done)
                    done += 1
            for i in range(results.shape[0]):
                for k in range(size):
                    x = r[results[i], 0, k]
                    out[start + k, i, 0] = 0 - x
                    out[start + k, i, 1] = r[results[i], 1, k]
            start += size
