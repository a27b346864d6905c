# The number of objectives as a type. Each function that takes a Shape is compiled once per
# type, so that loops over a few axes unroll.

cdef extern from "native.h" nogil:
    enum: LANES, FEWEST_REGION_AXES, MOST_REGION_AXES
    int limit_width(int axes)
    int first_lane(unsigned mask)
    double lanes_least(const double* row)
    unsigned lanes_uncovered(int axes, const double* rows, const double* limits, int count,
                             unsigned mask)
    unsigned lanes_uncovered_below(int axes, const double* rows, const double* upper,
                                   const double* limits, int count, unsigned mask)
    unsigned lanes_distances(int axes, const double* rows, const double* point,
                             const double* weights, double shortfall, float* distances,
                             unsigned mask)
    int drop_covered(int axes, double* limits, int64_t* tags, int count, const double* limit)
    int nearest_lane(const float* distances, unsigned mask)
    int lane_before(const double* row, double bound)

    cppclass Region:
        double lower
        double upper
        int64_t work
        void begin(const double* point, const double* reference, const double* limits,
                   int count) except +
        bint measure(double* high, double* low) except +
        void narrow(double enough, double too_little, double tolerance) except +
        void fill_cache(void** cache, int most_cells) except +
        double outside_cone(const void* cache, const double* point, const double* apex,
                            double enough)
        double subtract_cone(void* cache, const double* point, const double* apex)
    Region* new_region(int axes) except +

cdef enum:
    MAX_AXES = 32
    NONE = -1

ctypedef struct Two:
    int axes
ctypedef struct Three:
    int axes
ctypedef struct Four:
    int axes
ctypedef struct Five:
    int axes
ctypedef struct Any:
    int axes

ctypedef fused Shape:
    Two
    Three
    Four
    Five
    Any


cdef inline int axes(Shape shape) noexcept nogil:
    if Shape is Two:
        return 2
    elif Shape is Three:
        return 3
    elif Shape is Four:
        return 4
    elif Shape is Five:
        return 5
    else:
        return shape.axes


cdef inline bint all_at_most(Shape shape, const double* a, const double* b) noexcept nogil:
    cdef int axis
    cdef bint holds = True
    for axis in range(axes(shape)):
        holds &= a[axis] <= b[axis]
    return holds


cdef inline bint all_below(Shape shape, const double* a, const double* b) noexcept nogil:
    cdef int axis
    cdef bint holds = True
    for axis in range(axes(shape)):
        holds &= a[axis] < b[axis]
    return holds


cdef inline void copy_point(Shape shape, double* to, const double* point) noexcept nogil:
    cdef int axis
    for axis in range(axes(shape)):
        to[axis] = point[axis]


# Adding UNLESS[test] keeps a value or makes it minus infinity, with no branch to mispredict.
cdef double UNLESS[2]
UNLESS[:] = [-INFINITY, 0.0]


# Written as choices, which compile to one instruction where fmin and fmax are calls.
cdef inline double lesser(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double greater(double a, double b) noexcept nogil:
    return a if a > b else b


cdef struct Ranked:
    double key
    int item

cdef extern from "../ranking.h" nogil:
    void sort_ranked(Ranked* entries, size_t count)
    void push_ranked(Ranked* heap, int count, Ranked entry)
    void replace_least(Ranked* heap, int count, Ranked entry)
    void select_least(Ranked* entries, int wanted, int count)
