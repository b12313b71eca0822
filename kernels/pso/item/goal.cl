// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-item per particle.
//
// With y the inverse of x, the first sum is  sum over i, l of  F[i][y l] D[x i][l].  Both factors
// are then whole rows, of F transposed and of D, so square tiles of vectors need a transpose but no
// gather. Ft and D are WIDTH × WIDTH. ENTRY is int when 32 products fit in one, else long.
//
// With PAIRED, entries fit 16 bits and a lane holds two of them, which halves the work: each of Ft
// has two neighbouring i, and D is followed by a copy of itself in the lanes' upper halves.

typedef PASTE(ENTRY, LANES) Entries;
typedef PASTE(long, LANES) Longs;
NATIVE_FOLD(sum_longs, long, PLUS)

#if LANES == 8
TRANSPOSE_8(transpose, Entries)
#else
#define INTERLEAVE(a, b)                                         \
    (Entries)(a.s0, b.s0, a.s1, b.s1, a.s2, b.s2, a.s3, b.s3,    \
              a.s4, b.s4, a.s5, b.s5, a.s6, b.s6, a.s7, b.s7)

INLINE void transpose(Entries *tile) {
#pragma unroll
    for (int pass = 0; pass < 4; pass++) {
        Entries next[16];
#pragma unroll
        for (int k = 0; k < 8; k++) {
            next[2 * k] = INTERLEAVE(tile[k].lo, tile[k + 8].lo);
            next[2 * k + 1] = INTERLEAVE(tile[k].hi, tile[k + 8].hi);
        }
#pragma unroll
        for (int k = 0; k < 16; k++) tile[k] = next[k];
    }
}
#endif

#define SPAN (PAIRED ? 2 * LANES : LANES)  // how many i a tile covers

// Rows are kept as byte offsets, which an address can use as they are. Unless they are volatile,
// they are read as vectors, slowly.
typedef volatile size_t Offset;
#define ROW(matrix, offset) (*(global const Entries *)((global const char *)(matrix) + (offset)))

// One tile's terms, added up for each l. The pointers are at its first column and row.
INLINE Entries tile_sums(int n, global const Entries *Ft, global const Entries *D,
                         const Offset *f_row, const Offset *d_row) {
    Entries tile[LANES], sum = 0;
#pragma unroll
    for (int k = 0; k < LANES; k++) tile[k] = ROW(Ft, f_row[k]);
    transpose(tile);
#pragma unroll
    for (int k = 0; k < LANES; k++) {
#if PAIRED
        const Entries pair = ROW(D, d_row[2 * k]) | ROW(D + WIDTH * PARTS, d_row[2 * k + 1]);
        sum += DOT_2(tile[k], pair);
#else
        sum += tile[k] * ROW(D, d_row[k]);
#endif
    }
    return sum;
}

KERNEL goal(int n, int first, int has_linear, global const Entries *Ft, global const Entries *D,
            global const long *B, global const ushort *X, global long *goals) {
    const size_t particle = first + get_group_id(0), row = WIDTH * sizeof(ENTRY);
    X += particle * WIDTH;
    Offset f_row[CAPACITY], d_row[CAPACITY + 16];
    for (int i = 0; i < WIDTH; i++) {
        f_row[X[i]] = i * row;
        d_row[i] = X[i] * row;
    }
    for (int i = WIDTH; i % SPAN; i++) d_row[i] = 0;

    Longs total = 0;
#pragma unroll 1
    for (int l = 0; l < PARTS; l++) {
#pragma unroll 1
        for (int i = 0; i * SPAN < n; i++) {
            const Entries sums = tile_sums(n, Ft + i, D + l, f_row + LANES * l, d_row + SPAN * i);
            total += PASTE(convert_long, LANES)(sums);
        }
    }
    long result = sum_longs(total);
    if (has_linear)
        for (int i = 0; i < n; i++) result += B[i * n + X[i]];
    goals[particle] = result;
}
