/* The compilers' portable vector types, and the few operations that have no portable spelling.
 * targets.h includes this once for each vector width, so there is no include guard. */

typedef double Doubles __attribute__((vector_size(VECTOR_BYTES)));
typedef float Floats __attribute__((vector_size(VECTOR_BYTES)));
/* The result of a comparison: each lane is all ones or all zeros. */
typedef decltype(Doubles() < Doubles()) DoubleMask;
typedef decltype(Floats() < Floats()) FloatMask;

enum { DOUBLES = VECTOR_BYTES / sizeof(double), FLOATS = VECTOR_BYTES / sizeof(float) };

template <class T> struct VectorOf;
template <> struct VectorOf<double> {
    typedef Doubles Values;
    typedef DoubleMask Mask;
};
template <> struct VectorOf<float> {
    typedef Floats Values;
    typedef FloatMask Mask;
};

template <class T> INLINE typename VectorOf<T>::Values load(const T *from) {
    typename VectorOf<T>::Values values;
    memcpy(&values, from, sizeof values);
    return values;
}

template <class T> INLINE void store(T *to, typename VectorOf<T>::Values values) {
    memcpy(to, &values, sizeof values);
}

INLINE Doubles broadcast(double value) { return value - Doubles(); }
INLINE Floats broadcast(float value) { return value - Floats(); }

#if VECTOR_BYTES == 32
INLINE FloatMask lane_numbers() { return FloatMask{0, 1, 2, 3, 4, 5, 6, 7}; }
INLINE Floats to_floats(Doubles a, Doubles b) {
    return _mm256_set_m128(_mm256_cvtpd_ps(b), _mm256_cvtpd_ps(a));
}
INLINE Doubles lower_doubles(Floats a) { return _mm256_cvtps_pd(_mm256_castps256_ps128(a)); }
INLINE Doubles upper_doubles(Floats a) { return _mm256_cvtps_pd(_mm256_extractf128_ps(a, 1)); }
#else
INLINE FloatMask lane_numbers() { return FloatMask{0, 1, 2, 3}; }
INLINE Floats to_floats(Doubles a, Doubles b) {
#if defined(USE_SSE2)
    return _mm_movelh_ps(_mm_cvtpd_ps(a), _mm_cvtpd_ps(b));
#elif defined(USE_NEON)
    return vcvt_high_f32_f64(vcvt_f32_f64(a), b);
#else
    return Floats{(float)a[0], (float)a[1], (float)b[0], (float)b[1]};
#endif
}
INLINE Doubles lower_doubles(Floats a) { return Doubles{a[0], a[1]}; }
INLINE Doubles upper_doubles(Floats a) { return Doubles{a[2], a[3]}; }
#endif

/* As `a < b`. GCC would turn a combination of those into blends, or take it lane by lane. */
#if VECTOR_BYTES == 32
INLINE DoubleMask is_below(Doubles a, Doubles b) {
    return (DoubleMask)_mm256_cmp_pd(b, a, _CMP_GT_OQ);
}
#elif defined(USE_SSE2)
INLINE DoubleMask is_below(Doubles a, Doubles b) { return (DoubleMask)_mm_cmplt_pd(a, b); }
#else
INLINE DoubleMask is_below(Doubles a, Doubles b) { return a < b; }
#endif
INLINE FloatMask is_below(Floats a, Floats b) { return a < b; }

/* If `a` is NaN, these give `b`. */
#if VECTOR_BYTES == 32
INLINE Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
INLINE Floats lesser(Floats a, Floats b) { return _mm256_min_ps(a, b); }
INLINE Floats greater(Floats a, Floats b) { return _mm256_max_ps(a, b); }
#elif defined(USE_SSE2)
INLINE Doubles lesser(Doubles a, Doubles b) { return _mm_min_pd(a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return _mm_max_pd(a, b); }
INLINE Floats lesser(Floats a, Floats b) { return _mm_min_ps(a, b); }
INLINE Floats greater(Floats a, Floats b) { return _mm_max_ps(a, b); }
#elif defined(USE_NEON)
INLINE Doubles lesser(Doubles a, Doubles b) { return vminnmq_f64(a, b); }
INLINE Doubles greater(Doubles a, Doubles b) { return vmaxnmq_f64(a, b); }
INLINE Floats lesser(Floats a, Floats b) { return vminnmq_f32(a, b); }
INLINE Floats greater(Floats a, Floats b) { return vmaxnmq_f32(a, b); }
#else
template <class Values> INLINE Values lesser(Values a, Values b) { return a < b ? a : b; }
template <class Values> INLINE Values greater(Values a, Values b) { return a > b ? a : b; }
#endif

/* One bit for each lane of some masks, with the first lane lowest. */
#if VECTOR_BYTES == 32
INLINE unsigned bits_of(DoubleMask mask) { return _mm256_movemask_pd((Doubles)mask); }
INLINE unsigned bits_of(FloatMask mask) { return _mm256_movemask_ps((Floats)mask); }
#elif defined(USE_SSE2)
INLINE unsigned bits_of(DoubleMask mask) { return _mm_movemask_pd((Doubles)mask); }
INLINE unsigned bits_of(FloatMask mask) { return _mm_movemask_ps((Floats)mask); }
#endif

#if VECTOR_BYTES == 32 || defined(USE_SSE2)
template <class Mask, int PARTS> INLINE unsigned bits_of(const Mask (&masks)[PARTS]) {
    const int lanes = sizeof(Mask) / sizeof(masks[0][0]);
    unsigned bits = 0;
    int part = 0;
#if VECTOR_BYTES == 16
    for (; lanes == 2 && part + 1 < PARTS; part += 2) {
        Floats both = _mm_shuffle_ps((Floats)masks[part], (Floats)masks[part + 1], 0x88);
        bits |= bits_of((FloatMask)both) << part * lanes;
    }
#endif
    for (; part < PARTS; part++) bits |= bits_of(masks[part]) << part * lanes;
    return bits;
}
#else
INLINE unsigned sum_of(DoubleMask lanes) { return lanes[0] + lanes[1]; }
INLINE unsigned sum_of(FloatMask lanes) {
#ifdef USE_NEON
    return vaddvq_s32(lanes);
#else
    return lanes[0] + lanes[1] + lanes[2] + lanes[3];
#endif
}
INLINE DoubleMask bits_in_lanes(DoubleMask mask, int part) {
    return mask & DoubleMask{1, 2} << 2 * part;
}
INLINE FloatMask bits_in_lanes(FloatMask mask, int part) {
    return mask & FloatMask{1, 2, 4, 8} << 4 * part;
}
template <class Mask, int PARTS> INLINE unsigned bits_of(const Mask (&masks)[PARTS]) {
    Mask bits = bits_in_lanes(masks[0], 0);
    for (int part = 1; part < PARTS; part++) bits |= bits_in_lanes(masks[part], part);
    return sum_of(bits);
}
INLINE unsigned bits_of(DoubleMask mask) { return sum_of(bits_in_lanes(mask, 0)); }
INLINE unsigned bits_of(FloatMask mask) { return sum_of(bits_in_lanes(mask, 0)); }
#endif

/* `multiply_add` is a * b + c, rounded once or twice. `product_error` is a * b - product. */
#if VECTOR_BYTES == 32 || defined(USE_NEON) || defined(__FP_FAST_FMA) || defined(__FMA__)
INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
#if VECTOR_BYTES == 32
    return _mm256_fmadd_pd(a, b, c);
#elif defined(USE_NEON)
    return vfmaq_f64(c, a, b);
#elif defined(USE_SSE2)
    return _mm_fmadd_pd(a, b, c);
#else
    return Doubles{fma(a[0], b[0], c[0]), fma(a[1], b[1], c[1])};
#endif
}
INLINE Doubles product_error(Doubles a, Doubles b, Doubles product) {
    return multiply_add(a, b, -product);
}
#else
INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) { return a * b + c; }
/* Dekker's method: the products of the factors' halves are exact, but for a bit of the least. */
INLINE Doubles product_error(Doubles a, Doubles b, Doubles product) {
    Doubles a_high = (Doubles)((DoubleMask)a & -(1 << 27)), a_low = a - a_high;
    Doubles b_high = (Doubles)((DoubleMask)b & -(1 << 27)), b_low = b - b_high;
    return a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low;
}
#endif

/* Combine all lanes with an operation such as `Product`, halving their number at each step. */
struct Sum {
    template <class Values> INLINE Values of(Values a, Values b) { return a + b; }
};
struct Product {
    template <class Values> INLINE Values of(Values a, Values b) { return a * b; }
};
struct Least {
    template <class Values> INLINE Values of(Values a, Values b) { return lesser(a, b); }
};
struct Greatest {
    template <class Values> INLINE Values of(Values a, Values b) { return greater(a, b); }
};

template <class Operation> INLINE double reduce(Doubles values) {
#if VECTOR_BYTES == 32
    values = Operation::of(values, SHUFFLE(DoubleMask, values, 2, 3, 0, 1));
    return Operation::of(values, SHUFFLE(DoubleMask, values, 1, 0, 3, 2))[0];
#else
    return Operation::of(values, SHUFFLE(DoubleMask, values, 1, 0))[0];
#endif
}

template <class Operation> INLINE float reduce(Floats values) {
#if VECTOR_BYTES == 32
    values = Operation::of(values, SHUFFLE(FloatMask, values, 4, 5, 6, 7, 0, 1, 2, 3));
    values = Operation::of(values, SHUFFLE(FloatMask, values, 2, 3, 0, 1, 6, 7, 4, 5));
    return Operation::of(values, SHUFFLE(FloatMask, values, 1, 0, 3, 2, 5, 4, 7, 6))[0];
#else
    values = Operation::of(values, SHUFFLE(FloatMask, values, 2, 3, 0, 1));
    return Operation::of(values, SHUFFLE(FloatMask, values, 1, 0, 3, 2))[0];
#endif
}
