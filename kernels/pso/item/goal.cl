// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-item per particle.
//
// With y the inverse of x, the first sum is  sum over i, l of  F[i][y l] D[x i][l].  Both factors
// are then whole rows, of F transposed and of D, so 16 × 16 tiles need a transpose but no gather.
// Ft and D are WIDTH × WIDTH. ENTRY is int when 16 products fit in one, else long.

typedef PASTE(ENTRY, 16) Entries;
FOLD(sum_longs, long, PLUS)

#define INTERLEAVE(a, b) \
    (Entries)(a.s0, b.s0, a.s1, b.s1, a.s2, b.s2, a.s3, b.s3, a.s4, b.s4, a.s5, b.s5, a.s6, b.s6, a.s7, b.s7)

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

KERNEL goal(int n, int first, int has_linear, global const Entries *Ft, global const Entries *D,
            global const long *B, global const ushort *X, global long *goals) {
    const size_t particle = first + get_group_id(0);
    X += particle * WIDTH;
    int f_row[CAPACITY], d_row[CAPACITY];
    for (int i = 0; i < WIDTH; i++) f_row[X[i]] = i * VECTORS, d_row[i] = X[i] * VECTORS;

    long16 total = 0;
    for (int i = 0; i < VECTORS; i++) {
#pragma unroll 1
        for (int l = 0; l < VECTORS; l++) {
            Entries tile[16], sum = 0;
#pragma unroll
            for (int k = 0; k < 16; k++) tile[k] = Ft[f_row[16 * l + k] + i];
            transpose(tile);
#pragma unroll
            for (int k = 0; k < 16; k++) sum += tile[k] * D[d_row[16 * i + k] + l];
            total += convert_long16(sum);
        }
    }
    long result = sum_longs(total);
    if (has_linear)
        for (int i = 0; i < n; i++) result += B[i * n + X[i]];
    goals[particle] = result;
}
