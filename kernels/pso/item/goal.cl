// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-item per particle.
//
// With y the inverse of x, the first sum is  sum over i, l of  F[i][y l] D[x i][l].  Both factors
// are then whole rows, of F transposed and of D, so tiles of 16 × 16 lanes need a transpose but no
// gather. Ft and D are WIDTH × WIDTH. ENTRY is int when 32 products fit in one, else long.
//
// With PAIRED, entries fit 16 bits and a lane holds two of them, which halves the work: each of Ft
// has two neighbouring i, and D is followed by a copy of itself in the lanes' upper halves.

typedef PASTE(ENTRY, 16) Entries;
FOLD(sum_longs, long, PLUS)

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

#if PAIRED && defined(__AVX512BW__)
typedef short Shorts __attribute__((vector_size(64)));
#define DOT(a, b) \
    as_int16(__builtin_ia32_pmaddwd512(__builtin_astype(a, Shorts), __builtin_astype(b, Shorts)))
#else
#define DOT(a, b) (((a) >> 16) * ((b) >> 16) + ((a) << 16 >> 16) * ((b) << 16 >> 16))
#endif

// Rows are kept as byte offsets, which an address can use as they are.
#define ROW(matrix, offset) (*(global const Entries *)((global const char *)(matrix) + (offset)))

KERNEL goal(int n, int first, int has_linear, global const Entries *Ft, global const Entries *D,
            global const long *B, global const ushort *X, global long *goals) {
    const size_t particle = first + get_group_id(0), row = WIDTH * sizeof(ENTRY);
    const int span = PAIRED ? 32 : 16;  // how many i a tile covers
    X += particle * WIDTH;
    volatile size_t f_row[CAPACITY], d_row[CAPACITY + 16];  // or they are read as vectors, slowly
    for (int i = 0; i < WIDTH; i++) f_row[X[i]] = i * row, d_row[i] = X[i] * row;
    for (int i = WIDTH; i % span; i++) d_row[i] = 0;

    long16 total = 0;
    for (int i = 0; i * span < n; i++) {
#pragma unroll 1
        for (int l = 0; l < VECTORS; l++) {
            Entries tile[16], sum = 0;
#pragma unroll
            for (int k = 0; k < 16; k++) tile[k] = ROW(Ft + i, f_row[16 * l + k]);
            transpose(tile);
#pragma unroll
            for (int k = 0; k < 16; k++) {
#if PAIRED
                const Entries pair = ROW(D + l, d_row[span * i + 2 * k]) |
                                     ROW(D + l + WIDTH * VECTORS, d_row[span * i + 2 * k + 1]);
                sum += DOT(tile[k], pair);
#else
                sum += tile[k] * ROW(D + l, d_row[span * i + k]);
#endif
            }
            total += convert_long16(sum);
        }
    }
    long result = sum_longs(total);
    if (has_linear)
        for (int i = 0; i < n; i++) result += B[i * n + X[i]];
    goals[particle] = result;
}
