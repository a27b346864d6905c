// The vector loops, and the tables that they read.
#pragma once
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

// Candidates for the greedy choice lie in blocks of this many, with a column for each axis.
constexpr int BLOCK = 16;

// `expectation.BoxTable`, and the polynomial of `normal.py` with its highest power first.
struct BoxTable {
    const double* knots;
    const std::int64_t* starts;
    const std::uint32_t* ends;
    std::size_t boxes;
    int axes;
    const double* polynomial;
    int terms;
    double shift;
};

// One row for each candidate.
struct Predictions {
    const double *mean, *deviation, *unit;
    std::size_t count;
};

#define VECTOR_CODE "../region/vector_code.h"
#include "../simd/targets.h"

// Products of tail probabilities underflow all the time, which x86 handles very slowly.
class FlushToZero {
#ifdef USE_SSE2
public:
    FlushToZero() : before_(_mm_getcsr()) { _mm_setcsr(before_ | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(before_); }

private:
    unsigned before_;
#endif
};

inline void sum_over_boxes(const BoxTable& table, const Predictions& predictions,
                           bool is_probability, double* sums) {
    const FlushToZero flushing;
    (void)flushing;
    ON_THIS_PROCESSOR(sum_over_boxes(table, predictions, is_probability, sums));
}
