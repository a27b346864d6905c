# Double-double arithmetic: about 31 digits. A volume summed this way rounds to the same double
# however its region was cut into boxes, so evictions depend on the members and not on history.

cdef struct Wide:
    double high
    double low


cdef inline Wide wide_sum(double a, double b) noexcept nogil:
    cdef Wide result
    result.high = a + b
    cdef double taken = result.high - a
    result.low = (a - (result.high - taken)) + (b - taken)
    return result


cdef inline Wide wide_plus(Wide a, Wide b) noexcept nogil:
    cdef Wide result = wide_sum(a.high, b.high)
    return wide_sum(result.high, result.low + (a.low + b.low))


cdef inline Wide wide_minus(Wide a, Wide b) noexcept nogil:
    return wide_plus(a, Wide(-b.high, -b.low))


cdef inline Wide wide_times(Wide a, Wide b) noexcept nogil:
    cdef Wide result
    result.high = a.high * b.high
    result.low = fma(a.high, b.high, -result.high) + (a.high * b.low + a.low * b.high)
    return result


# Between these, a product is far enough from underflow and overflow to keep its digits.
cdef extern from *:
    const double LEAST_MODERATE "1e-200"
    const double MOST_MODERATE "1e300"


cdef inline bint is_moderate(double value) noexcept nogil:
    return (value > LEAST_MODERATE) & (value < MOST_MODERATE)


cdef inline Wide wide_volume(Shape shape, const double* low, const double* high) noexcept nogil:
    cdef int axis
    cdef Wide product = wide_sum(high[0], -low[0])
    cdef bint moderate = True
    for axis in range(1, axes(shape)):
        product = wide_times(product, wide_sum(high[axis], -low[axis]))
        moderate &= is_moderate(product.high)
    return product if moderate else extreme_volume(axes(shape), low, high)


cdef Wide extreme_volume(int count, const double* low, const double* high) noexcept nogil:
    """Keep the exponents apart, so that sides like 1e-300, 1e-300 and 1e300 multiply rightly."""
    cdef Wide side, product = Wide(1.0, 0.0)
    cdef int axis, exponent = 0, exponents = 0
    for axis in range(count):
        side = wide_sum(high[axis], -low[axis])
        side.high = frexp(side.high, &exponent)
        side.low = ldexp(side.low, -exponent)
        exponents += exponent
        product = wide_times(product, side)
    product = wide_sum(product.high, product.low)
    return Wide(ldexp(product.high, exponents), ldexp(product.low, exponents))


# A volume in plain doubles is trusted only between these two.
cdef inline double floor_of(double volume) noexcept nogil:
    return greater(volume * (1 - 1e-9) - 1e-300, 0.0)


cdef inline double ceiling_of(double volume) noexcept nogil:
    return volume * (1 + 1e-9) + 1e-300
