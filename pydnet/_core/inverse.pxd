cdef enum:
    DEGREE = 7  # of a piece of the fast quantile function
