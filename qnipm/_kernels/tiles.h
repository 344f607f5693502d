/* The update of a panel by a supernode, in tiles that stay in registers until they are subtracted in place.
 * A BLAS call would copy both operands, and leave a product that is still to be scattered. */
#ifndef QNIPM_TILES_H
#define QNIPM_TILES_H

#include <limits.h>
#include "dense.h"

/* A tile is two vectors high. The last tile of a column may read this far past its end. */
#define QN_TILE_BYTES 128
#define QN_MAX_TILE_WIDTH 8
#define QN_MAX_PACKED_DEPTH 192 /* for a copy on the stack, which stays in the first cache */

/* Declares the type `vector`, of so many bytes of T at any alignment. Other compilers get a single number. */
#if defined(__GNUC__)
#define QN_VECTOR(T, BYTES) typedef T vector __attribute__((vector_size(BYTES), aligned(sizeof(T)), may_alias))
#define QN_UNROLLED _Pragma("GCC unroll 8")
#else
#define QN_VECTOR(T, BYTES) typedef T vector
#define QN_UNROLLED
#endif

/* The widest update at which tiles beat BLAS. On an EPYC core, with AVX2 or AVX-512, they take 0.7 to 0.9 of its time on
 * thin factors, and about the same on dense ones. Elsewhere BLAS may have wider vectors than this code, so tiles take
 * only the updates that are mostly copying and scattering. */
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
 * Some entries above the diagonal change too. `target` rises, and `scaled` has room for (columns + WIDTH) depth numbers.
 *
 * This macro defines the function `name` for the number type T, with vectors of BYTES and tiles of WIDTH columns. It
 * first packs D[k] A[j, k] into `scaled`, WIDTH columns j side by side. Each tile then sums its products in registers,
 * `upper` and `lower` being the halves of its columns. If PACKS, the rows of A that a row of tiles reads are first
 * copied next to each other. */
#define QN_DEFINE_TILES(name, ATTRIBUTES, T, BYTES, WIDTH, PACKS)                                             \
    QN_LOCAL ATTRIBUTES void name(int rows, int columns, int depth, const T *A, ptrdiff_t stride, const T *D, \
                                  T *scaled, const int *target, T *C, ptrdiff_t c_stride) {                   \
        QN_VECTOR(T, BYTES);                                                                                  \
        enum { LANES = sizeof(vector) / sizeof(T) };                                                          \
        _Alignas(BYTES) vector strip[PACKS ? 2 * QN_MAX_PACKED_DEPTH : 1];                                    \
        for (int j = 0; j < columns; j += WIDTH)                                                              \
            for (int k = 0; k < depth; k++)                                                                   \
                QN_UNROLLED for (int w = 0; w < WIDTH; w++)                                                   \
                    scaled[j * depth + WIDTH * k + w] = A[k * stride + j + w] * D[k];                         \
        for (int i = 0; i < rows; i += 2 * LANES) {                                                           \
            const int *at = target + i;                                                                       \
            int count = rows - i < 2 * LANES ? rows - i : 2 * LANES;                                          \
            int is_run = count == 2 * LANES && at[LANES - 1] - at[0] == LANES - 1                             \
                         && at[2 * LANES - 1] - at[LANES] == LANES - 1;                                       \
            for (int k = 0; PACKS && k < depth; k++) {                                                        \
                strip[2 * k] = *(const vector *)(A + k * stride + i);                                         \
                strip[2 * k + 1] = *(const vector *)(A + k * stride + i + LANES);                             \
            }                                                                                                 \
            for (int j = 0; j < columns && j < i + count; j += WIDTH) {                                       \
                vector upper[WIDTH] = {0}, lower[WIDTH] = {0};                                                \
                const T *a = PACKS ? (const T *)strip : A + i, *s = scaled + j * depth;                       \
                for (int k = 0; k < depth; k++, a += PACKS ? 2 * LANES : stride, s += WIDTH)                  \
                    QN_UNROLLED for (int w = 0; w < WIDTH; w++) {                                             \
                        upper[w] += *(const vector *)a * s[w];                                                \
                        lower[w] += *(const vector *)(a + LANES) * s[w];                                      \
                    }                                                                                         \
                QN_UNROLLED for (int w = 0; w < WIDTH; w++)                                                   \
                    if (j + w < columns)                                                                      \
                        QN_SCATTER(T, C + target[j + w] * c_stride, at, count, is_run, upper[w], lower[w]);   \
            }                                                                                                 \
        }                                                                                                     \
    }

QN_DEFINE_TILES(qn_narrow_tiles_float, QN_CLONED, float, 32, 4, 0)
QN_DEFINE_TILES(qn_narrow_tiles_double, QN_CLONED, double, 32, 4, 0)

/* Chooses the function for the type of C. Wide tiles need the 32 registers of AVX-512, and an update that fills them. */
#ifdef QN_FOR_AVX512
QN_DEFINE_TILES(qn_wide_tiles_float, QN_FOR_AVX512, float, 64, QN_MAX_TILE_WIDTH, 1)
QN_DEFINE_TILES(qn_wide_tiles_double, QN_FOR_AVX512, double, 64, QN_MAX_TILE_WIDTH, 1)
#define QN_TILES_FOR(columns, depth, C)                                          \
    (columns > 4 && depth > 4 && depth <= QN_MAX_PACKED_DEPTH && qn_has_avx512() \
         ? QN_BY_TYPE(qn_wide_tiles, C) : QN_BY_TYPE(qn_narrow_tiles, C))
#else
#define QN_TILES_FOR(columns, depth, C) QN_BY_TYPE(qn_narrow_tiles, C)
#endif

#define qn_update_tiles(m, n, k, A, stride, D, scaled, target, C, c_stride) \
    QN_TILES_FOR(n, k, C)(m, n, k, A, stride, D, scaled, target, C, c_stride)

#endif
