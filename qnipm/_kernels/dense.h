/* Sums and products over short dense columns, for which a BLAS call costs more than the arithmetic.
 * They are in C because a vector sum needs a pragma that allows reordering it. */
#ifndef QNIPM_DENSE_H
#define QNIPM_DENSE_H

#include <math.h>
#include <stddef.h>
#include "portable.h"

#if defined(__GNUC__)
#define QN_SUM4 _Pragma("omp simd reduction(+ : s0, s1, s2, s3)")
#define QN_SUM1 _Pragma("omp simd reduction(+ : s0)")
#define QN_MAX1 _Pragma("omp simd reduction(max : largest)")
#else
#define QN_MAX1
#define QN_SUM4
#define QN_SUM1
#endif

/* Clang allows no other attribute beside the clones. */
#if defined(__GNUC__) && !defined(__clang__)
#define QN_LOCAL static __attribute__((unused))
#else
#define QN_LOCAL static
#endif

#define QN_DEFINE(T)                                                                        \
    /* y -= A x, for a column-major A */                                                    \
    QN_LOCAL QN_CLONED void qn_subtract_product_##T(ptrdiff_t rows, int columns, const T *A, \
                                          ptrdiff_t stride, const T *x, T *QN_RESTRICT y) { \
        int j = 0;                                                                          \
        for (; j + 4 <= columns; j += 4) {                                                  \
            const T *a = A + j * stride, *b = a + stride, *c = b + stride, *d = c + stride; \
            T x0 = x[j], x1 = x[j + 1], x2 = x[j + 2], x3 = x[j + 3];                       \
            for (ptrdiff_t i = 0; i < rows; i++)                                            \
                y[i] = y[i] - a[i] * x0 - b[i] * x1 - c[i] * x2 - d[i] * x3;                \
        }                                                                                   \
        for (; j < columns; j++) {                                                          \
            const T *a = A + j * stride;                                                    \
            T x0 = x[j];                                                                    \
            for (ptrdiff_t i = 0; i < rows; i++) y[i] -= a[i] * x0;                         \
        }                                                                                   \
    }                                                                                       \
    /* y -= A' x */                                                                         \
    QN_LOCAL QN_CLONED void qn_subtract_dots_##T(ptrdiff_t rows, int columns, const T *A,   \
                                                 ptrdiff_t stride, const T *x, T *y) {      \
        int j = 0;                                                                          \
        for (; j + 4 <= columns; j += 4) {                                                  \
            const T *a = A + j * stride, *b = a + stride, *c = b + stride, *d = c + stride; \
            T s0 = 0, s1 = 0, s2 = 0, s3 = 0;                                               \
            QN_SUM4 for (ptrdiff_t i = 0; i < rows; i++) {                                  \
                s0 += a[i] * x[i]; s1 += b[i] * x[i]; s2 += c[i] * x[i]; s3 += d[i] * x[i]; \
            }                                                                               \
            y[j] -= s0; y[j + 1] -= s1; y[j + 2] -= s2; y[j + 3] -= s3;                     \
        }                                                                                   \
        for (; j < columns; j++) {                                                          \
            const T *a = A + j * stride;                                                    \
            T s0 = 0;                                                                       \
            QN_SUM1 for (ptrdiff_t i = 0; i < rows; i++) s0 += a[i] * x[i];                 \
            y[j] -= s0;                                                                     \
        }                                                                                   \
    }

QN_DEFINE(float)
QN_DEFINE(double)

#define QN_BY_TYPE(name, y) _Generic((y), float *: name##_float, double *: name##_double)
#define qn_subtract_product(m, n, A, stride, x, y) QN_BY_TYPE(qn_subtract_product, y)(m, n, A, stride, x, y)
#define qn_subtract_dots(m, n, A, stride, x, y) QN_BY_TYPE(qn_subtract_dots, y)(m, n, A, stride, x, y)

/* Four running sums hide the latency of the addition. */
QN_LOCAL QN_CLONED double qn_dot(ptrdiff_t size, const double *a, const double *b) {
    ptrdiff_t q = size / 16 * 4;
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    QN_SUM4 for (ptrdiff_t i = 0; i < q; i++) {
        s0 += a[i] * b[i]; s1 += a[q + i] * b[q + i];
        s2 += a[2 * q + i] * b[2 * q + i]; s3 += a[3 * q + i] * b[3 * q + i];
    }
    for (ptrdiff_t i = 4 * q; i < size; i++) s0 += a[i] * b[i];
    return (s0 + s1) + (s2 + s3);
}

/* The sum of a[i] b[i], and in *total the sum of their magnitudes. */
QN_LOCAL QN_CLONED double qn_dot_and_size(ptrdiff_t size, const double *a, const double *b, double *total) {
    ptrdiff_t q = size / 8 * 4;
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    QN_SUM4 for (ptrdiff_t i = 0; i < q; i++) {
        double u = a[i] * b[i], v = a[q + i] * b[q + i];
        s0 += u; s1 += v; s2 += fabs(u); s3 += fabs(v);
    }
    for (ptrdiff_t i = 2 * q; i < size; i++) { s0 += a[i] * b[i]; s2 += fabs(a[i] * b[i]); }
    *total = s2 + s3;
    return s0 + s1;
}

QN_LOCAL QN_CLONED double qn_sum_of_magnitudes(ptrdiff_t size, const double *a) {
    double s0 = 0;
    QN_SUM1 for (ptrdiff_t i = 0; i < size; i++) s0 += fabs(a[i]);
    return s0;
}

/* The sum of the square roots of the magnitudes. */
QN_LOCAL QN_CLONED double qn_sum_of_roots(ptrdiff_t size, const double *a) {
    double s0 = 0;
    QN_SUM1 for (ptrdiff_t i = 0; i < size; i++) s0 += sqrt(fabs(a[i]));
    return s0;
}

/* The largest |a[i]| weights[i] that is a number, or 0. Without `weights` they are ones. */
QN_LOCAL QN_CLONED double qn_largest_weighted(ptrdiff_t size, const double *a, const double *weights) {
    double largest = 0;
    if (weights) {
        QN_MAX1 for (ptrdiff_t i = 0; i < size; i++) {
            double value = fabs(a[i]) * weights[i];
            largest = value > largest ? value : largest;
        }
    } else {
        QN_MAX1 for (ptrdiff_t i = 0; i < size; i++) largest = fabs(a[i]) > largest ? fabs(a[i]) : largest;
    }
    return largest;
}

#endif
