/* The update of a panel by a supernode, in tiles that stay in registers until they are subtracted in place.
 * A BLAS call would copy both operands, and leave a product that is still to be scattered. */
#ifndef QNIPM_TILES_H
#define QNIPM_TILES_H

#include <limits.h>
#include "dense.h"

/* A tile is two vectors high and four columns wide. The last tile of a column may read this far past its end. */
#define QN_TILE_BYTES 64

/* Declares the type `vector`: half a tile's column of T, at any alignment. Other compilers get a single number. */
#if defined(__GNUC__)
#define QN_VECTOR(T) typedef T vector __attribute__((vector_size(QN_TILE_BYTES / 2), aligned(sizeof(T)), may_alias))
#else
#define QN_VECTOR(T) typedef T vector
#endif

/* The widest update at which tiles beat BLAS. On an EPYC core with AVX2 they take 0.7 of its time on thin factors,
 * and the same on dense ones. Elsewhere BLAS may have wider vectors than this code, so tiles take only the updates that
 * are mostly copying and scattering. */
static inline int qn_widest_tiled(void) { return qn_runs_avx2_clones() ? INT_MAX : 8; }

/* Subtracts one column of a tile, the vectors `upper` and `lower`, from the `count` places `at` of a column of C.
 * `is_run` says that each vector's places are consecutive, so that it can be subtracted whole. */
#define QN_SCATTER(T, column, at, count, is_run, upper, lower)                        \
    do {                                                                              \
        T *c = (column);                                                              \
        if (is_run) {                                                                 \
            *(vector *)(c + at[0]) -= upper;                                          \
            *(vector *)(c + at[LANES]) -= lower;                                      \
        } else {                                                                      \
            union { vector whole[2]; T lane[2 * LANES]; } tile = {{upper, lower}};    \
            for (int r = 0; r < count; r++) c[at[r]] -= tile.lane[r];                 \
        }                                                                             \
    } while (0)

/* C[target[i], target[j]] -= the sum over k of A[i, k] D[k] A[j, k], for j < columns and j <= i < rows.
 * Some entries above the diagonal change too. `target` rises, and `scaled` has room for (columns + 3) depth numbers.
 *
 * This macro defines the function for the number type T. It first packs D[k] A[j, k] into `scaled`, four columns j side
 * by side. Each tile then sums its products in eight registers: u0 to u3 are the upper halves of its four columns, and
 * l0 to l3 the lower ones. */
#define QN_DEFINE_TILES(T)                                                                                   \
    QN_LOCAL QN_CLONED void qn_update_tiles_##T(int rows, int columns, int depth, const T *A, ptrdiff_t stride, \
                                                const T *D, T *scaled, const int *target, T *C, ptrdiff_t c_stride) { \
        QN_VECTOR(T);                                                                                        \
        enum { LANES = sizeof(vector) / sizeof(T) };                                                         \
        for (int j = 0; j < columns; j += 4)                                                                 \
            for (int k = 0; k < depth; k++)                                                                  \
                for (int r = 0; r < 4; r++)                                                                  \
                    scaled[j * depth + 4 * k + r] = j + r < columns ? A[k * stride + j + r] * D[k] : 0;      \
        for (int i = 0; i < rows; i += 2 * LANES) {                                                          \
            const int *at = target + i;                                                                      \
            int count = rows - i < 2 * LANES ? rows - i : 2 * LANES;                                         \
            int is_run = count == 2 * LANES && at[LANES - 1] - at[0] == LANES - 1                            \
                         && at[2 * LANES - 1] - at[LANES] == LANES - 1;                                      \
            for (int j = 0; j < columns && j < i + count; j += 4) {                                          \
                vector u0 = {0}, u1 = {0}, u2 = {0}, u3 = {0}, l0 = {0}, l1 = {0}, l2 = {0}, l3 = {0};       \
                const T *a = A + i, *s = scaled + j * depth;                                                 \
                for (int k = 0; k < depth; k++, a += stride, s += 4) {                                       \
                    vector upper = *(const vector *)a, lower = *(const vector *)(a + LANES);                 \
                    u0 += upper * s[0]; u1 += upper * s[1]; u2 += upper * s[2]; u3 += upper * s[3];          \
                    l0 += lower * s[0]; l1 += lower * s[1]; l2 += lower * s[2]; l3 += lower * s[3];          \
                }                                                                                            \
                QN_SCATTER(T, C + target[j] * c_stride, at, count, is_run, u0, l0);                          \
                if (j + 1 < columns) QN_SCATTER(T, C + target[j + 1] * c_stride, at, count, is_run, u1, l1); \
                if (j + 2 < columns) QN_SCATTER(T, C + target[j + 2] * c_stride, at, count, is_run, u2, l2); \
                if (j + 3 < columns) QN_SCATTER(T, C + target[j + 3] * c_stride, at, count, is_run, u3, l3); \
            }                                                                                                \
        }                                                                                                    \
    }

QN_DEFINE_TILES(float)
QN_DEFINE_TILES(double)

/* Calls the function for the type of C. */
#define qn_update_tiles(m, n, k, A, stride, D, scaled, target, C, c_stride) \
    QN_BY_TYPE(qn_update_tiles, C)(m, n, k, A, stride, D, scaled, target, C, c_stride)

#endif
