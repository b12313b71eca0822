// The relaxation's memory, and what its kernels share. Both layouts.
//
// An n × n matrix is zero-padded to WIDTH × WIDTH, and stored in strips of 16 columns. A strip is
// contiguous, so that A × strip gathers whole vectors from the cache. A band of 16 rows is one
// 16 × 16 tile of each strip; transposed, it serves band × B in the same way.
//
// A work-group takes the strips or bands `from` to `to` in turn with the others, and its members
// share out their rows or tiles. In the item layout it has one member. No sum depends on the
// number of work-groups.

#define STRIP(matrix, s) ((matrix) + (size_t)(s) * WIDTH)
#define TILE(matrix, band, s) (STRIP(matrix, s) + 16 * (band))
#define EACH_OWN(k) for (int k = from + get_group_id(0); k < to; k += get_num_groups(0))
#define EACH_ROW(r) _Pragma("unroll") for (int r = 0; r < 16; r++)

typedef union { float16 all; float of[16]; } Lanes;
typedef union { int16 all; int of[16]; } Tags;
FOLD(sum_lanes, float, PLUS)
FOLD_ROWS(sum_rows, float16, PLUS)

#if GROUP > 1
GROUP_FOLD(fold_vectors, float16, PLUS)
#define SUM_SPACE local float16 sum_space[GROUP]
#define SUM_OVER_MEMBERS(vector) fold_vectors(vector, sum_space)
#else
#define SUM_SPACE
#define SUM_OVER_MEMBERS(vector) (vector)
#endif

// A band's tiles lie far apart, where no CPU expects them.
INLINE void fetch_tile(global const float16 *tile) { EACH_ROW(r) FETCH_SOON(tile + r); }

#if LANES == 8
TRANSPOSE_8(transpose_quarter, float8)

// A quarter at a time, which fits the registers.
INLINE void transpose(global const float16 *from, float16 *tile) {
#pragma unroll
    for (int quarter = 0; quarter < 4; quarter++) {
        const int down = quarter / 2, across = quarter % 2;
        float8 part[8];
#pragma unroll
        for (int r = 0; r < 8; r++) part[r] = ((global const float8 *)(from + 8 * down + r))[across];
        transpose_quarter(part);
#pragma unroll
        for (int r = 0; r < 8; r++) ((float8 *)(tile + 8 * across + r))[down] = part[r];
    }
}
#else
// Each round is a perfect shuffle of the 256 entries, and four of them exchange rows and columns.
INLINE void transpose(global const float16 *from, float16 *tile) {
    EACH_ROW(r) tile[r] = from[r];
#pragma unroll
    for (int round = 0; round < 4; round++) {
        float16 before[16];
        EACH_ROW(r) before[r] = tile[r];
#pragma unroll
        for (int k = 0; k < 8; k++) {
            tile[k] = (float16)(before[2 * k].even, before[2 * k + 1].even);
            tile[k + 8] = (float16)(before[2 * k].odd, before[2 * k + 1].odd);
        }
    }
}
#endif
