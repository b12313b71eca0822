// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-item per particle.
//
// With y the inverse of x, the first sum is  sum over i, l of  F[i][y l] D[x i][l].  Both factors
// are then whole rows, of F transposed and of D, so square tiles of vectors need a transpose but no
// gather. ENTRY is int when 32 products fit in one, else long. Ft and D are WIDTH × WIDTH.
//
// With PAIRED, entries fit 16 bits and a lane holds two of them, which halves the work. The matrices
// are then of shorts, their rows are padded to a multiple of 32, and D transposed follows D.

typedef PASTE(ENTRY, LANES) Entries;
typedef PASTE(long, LANES) Longs;
NATIVE_FOLD(sum_longs, long, PLUS)
#define WIDEN PASTE(convert_long, LANES)

#if PAIRED
#define COLUMNS ((WIDTH + 31) & ~31)
#define ROW_BYTES (COLUMNS * sizeof(short))
#define SPAN (2 * LANES)  // how many i, and how many l, a tile covers
#else
#define COLUMNS WIDTH
#define ROW_BYTES (COLUMNS * sizeof(ENTRY))
#define SPAN LANES
#endif
#define ROW(matrix, offset) (*(global const Entries *)((global const char *)(matrix) + (offset)))

#if PAIRED && defined(__AVX512BW__) && CAPACITY <= 64

// AVX-512 can permute a whole row of shorts, which needs no tiles.
INLINE long quadratic_sum(int n, global const Entries *Ft, global const Entries *D, global const ushort *X) {
    const int halves = COLUMNS / 32;
    global const Entries *Dt = D + WIDTH * halves;
    union { ushort16 sixteen[4]; Shorts halves[2]; } x = {0};
    EACH_VECTOR(k) x.sixteen[k] = ((global const ushort16 *)X)[k];
    Longs total = 0;
#pragma unroll 1
    for (int top = 0; top < n; top += 8) {
        Entries sum = 0;
#pragma unroll
        for (int j = top; j < top + 8; j++) {
            global const Shorts *row = (global const Shorts *)(Dt + X[j] * halves);
#pragma unroll
            for (int k = 0; k < halves; k++)
                sum += DOT_2(Ft[j * halves + k], X86(vpermi2varhi)(row[0], x.halves[k], row[halves - 1]));
        }
        total += WIDEN(sum);
    }
    return sum_longs(total);
}

#else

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

// Two rows of D make two vectors of pairs. L_OF says which l of the tile each of their lanes has.
#if PAIRED && LANES == 8
#define L_OF(which, lane) ((lane) / 4 * 8 + (which) * 4 + (lane) % 4)
INLINE Entries pairs_of(Entries first, Entries second, int which) {
    const short16 a = as_short16(first), b = as_short16(second);
    const short8 c = which ? a.s4567cdef : a.s012389ab, d = which ? b.s4567cdef : b.s012389ab;
    return as_int8((short16)(c.s0, d.s0, c.s1, d.s1, c.s2, d.s2, c.s3, d.s3,
                             c.s4, d.s4, c.s5, d.s5, c.s6, d.s6, c.s7, d.s7));
}
#elif PAIRED
#define L_OF(which, lane) (2 * (lane) + (which))
INLINE Entries pairs_of(Entries a, Entries b, int which) {
    return which ? (a >> 16 & 0xFFFF) | (b & ~0xFFFF) : (a & 0xFFFF) | b << 16;
}
#else
#define L_OF(which, lane) (lane)
#endif

// Rows are kept as byte offsets, which an address can use as they are. Unless they are volatile,
// they are read as vectors, slowly.
typedef volatile size_t Offset;

// One tile's terms, added up in lanes. The pointers are at its first column and row.
INLINE Longs tile_sums(global const Entries *Ft, global const Entries *D, const Offset *f_row,
                       const Offset *d_row) {
    Entries sums[1 + PAIRED];
#pragma unroll
    for (int which = 0; which <= PAIRED; which++) {
        Entries tile[LANES], sum = 0;
#pragma unroll
        for (int k = 0; k < LANES; k++) tile[k] = ROW(Ft, f_row[L_OF(which, k)]);
        transpose(tile);
#pragma unroll
        for (int k = 0; k < LANES; k++) {
#if PAIRED
            sum += DOT_2(tile[k], pairs_of(ROW(D, d_row[2 * k]), ROW(D, d_row[2 * k + 1]), which));
#else
            sum += tile[k] * ROW(D, d_row[k]);
#endif
        }
        sums[which] = sum;
    }
    if (!PAIRED) return WIDEN(sums[0]);
    return LANES == 8 ? WIDEN(sums[0] + sums[PAIRED]) : WIDEN(sums[0]) + WIDEN(sums[PAIRED]);
}

INLINE long quadratic_sum(int n, global const Entries *Ft, global const Entries *D, global const ushort *X) {
    Offset f_row[CAPACITY + 16], d_row[CAPACITY + 16];
#pragma unroll 8
    for (int i = 0; i < WIDTH; i++) {
        const size_t x = X[i];
        f_row[x] = i * ROW_BYTES;
        d_row[i] = x * ROW_BYTES;
    }
    for (int i = WIDTH; i % SPAN; i++) f_row[i] = d_row[i] = 0;

    Longs total = 0;
#pragma unroll 1
    for (size_t l = 0; l * SPAN < n; l++) {
#pragma unroll 1
        for (size_t i = 0; i * SPAN < n; i++) {
            // Or else the compiler adds i to each row's address apart.
            global const Entries *volatile columns = Ft + i;
            total += tile_sums(columns, D + l, f_row + SPAN * l, d_row + SPAN * i);
        }
    }
    return sum_longs(total);
}

#endif

INLINE long goal_of(int n, int has_linear, global const Entries *Ft, global const Entries *D,
                    global const long *B, global const ushort *X) {
    long goal = quadratic_sum(n, Ft, D, X);
    if (has_linear)
        for (int i = 0; i < n; i++) goal += B[i * n + X[i]];
    return goal;
}
