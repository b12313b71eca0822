// A replica's tables from scratch, one work-item per replica. Memory is in replica.cl.
// A launch fills the rows `from` to `to`, which are multiples of 8.

#if PACK > 1 && defined(HAS_DOT)

#define PAIRS 128  // of B's rows at a time, so that they stay in the first cache

// Adds to 16 columns of M. Entries fit 16 bits, so each lane multiplies two of them at once.
INLINE void add_columns(int n, global const num *A, global const short *narrow_A,
                        global const num *B, global num *M, global const ushort *p, int v, int from,
                        int to) {
    EACH_TERM(t) for (int start = 0; start < n; start += 2 * PAIRS) {
        const int count = SMALLER(PAIRS, (n - start + 1) / 2);
        Sum b[PAIRS];
        for (int k = 0; k < count; k++) {
            const int16 even = convert_int16(VECTORS_OF(AT(B, t, p[start + 2 * k]))[v]);
            const int16 odd = convert_int16(VECTORS_OF(AT(B, t, p[start + 2 * k + 1]))[v]);
            b[k].all = (even & 0xffff) | odd << 16;
        }
        for (int i = from; i < SMALLER(to, n); i += 4) {
            global const int *a = (global const int *)(AT(narrow_A, t, i) + start);
            Sum sum[4];
            EACH(r, 4) EACH(way, WAYS) sum[r].parts[way] = 0;
#pragma unroll 1
            for (size_t k = 0; k < count; k++) EACH(r, 4) {
                const Ints factors = a[r * (size_t)(WIDTH / 2) + k];
                EACH(way, WAYS) sum[r].parts[way] += DOT_2(b[k].parts[way], factors);
            }
            EACH(r, 4) VECTORS_OF(AT(M, 0, i + r))[v] += PASTE(convert_, PASTE(NUM, 16))(sum[r].all);
        }
    }
}

#else

// Adds to 16 columns of M.
INLINE void add_columns(int n, global const num *A, global const short *narrow_A,
                        global const num *B, global num *M, global const ushort *p, int v, int from,
                        int to) {
    for (int i = from; i < SMALLER(to, n); i += 4) {
        num16 sum[4];
        EACH(r, 4) sum[r] = VECTORS_OF(AT(M, 0, i + r))[v];
        EACH_TERM(t) for (size_t k = 0; k < n; k++) {
            const num16 b = VECTORS_OF(AT(B, t, p[k]))[v];
            EACH(r, 4) sum[r] += AT(A, t, i + r)[k] * b;
        }
        EACH(r, 4) VECTORS_OF(AT(M, 0, i + r))[v] = sum[r];
    }
}

#endif

// Adds to row i of M, and skips the facilities that have no flow with i.
INLINE void add_neighbours(int n, global const num *A, global const num *B, global num *M,
                           global const ushort *p, int i) {
    EACH_TERM(t) for (int part = 0; part < PARTS; part++) {
        const Numbers flows = ((global const Numbers *)AT(A, t, i))[part];
        for (ulong left = lanes_where(PASTE(convert_int, LANES)(flows != 0)); left; left &= left - 1) {
            const size_t k = LANES * part + lowest_bit(left);
            const num flow = AT(A, t, i)[k];
            EACH_VECTOR(v) VECTORS_OF(AT(M, 0, i))[v] += flow * VECTORS_OF(AT(B, t, p[k]))[v];
        }
    }
}

KERNEL fields(SHARED_DATA, global num *M, int from, int to, global const short *narrow_A, int sparse) {
    P += (first + get_group_id(0)) * WIDTH;
    M += get_group_id(0) * AREA;
    for (int i = from; i < to; i++) {
        EACH_VECTOR(v) VECTORS_OF(AT(M, 0, i))[v] = VECTORS_OF(AT(C, 0, i))[v];
        if (sparse) add_neighbours(n, A, B, M, P, i);
    }
    if (!sparse) for (int v = 0; v < VECTORS; v++) add_columns(n, A, narrow_A, B, M, P, v, from, to);
}

// A swap's delta is the sum of two halves: that of j going to i's location, and that of i going to
// j's. Tiles of 8 × 8 are transposed in registers, so that nothing is read one number at a time.

typedef PASTE(NUM, 8) num8;
TRANSPOSE_8(transpose, num8)
#define EIGHT(address) (*(global num8 *)(address))
#define EACH_OF_EIGHT(k) _Pragma("unroll") for (int k = 0; k < 8; k++)

// The halves of facilities j to j + 7, as their columns of D. That uses the rows above the triangle.
INLINE void put_halves(int n, global const num *A, global const num *B, global const num *M,
                       global num *D, global const ushort *p, const ushort *holder, int j) {
    union { num8 all; num of[8]; } present;
    EACH_OF_EIGHT(k) present.of[k] = AT(M, 0, j + k)[p[j + k]];
    for (int l = 0; l < WIDTH; l += 8) {
        num8 costs[8];
        EACH_OF_EIGHT(k) costs[k] = EIGHT(AT(M, 0, j + k) + l);
        transpose(costs);
        EACH_LAYER(t) {
            num8 distances[8];
            EACH_OF_EIGHT(k) distances[k] = EIGHT(AT(B, t, p[j + k]) + l);
            transpose(distances);
            EACH_OF_EIGHT(k) {
                num8 pair = EIGHT(AT(A, t, holder[l + k]) + j);
                if (BACK(t) > t) pair += EIGHT(AT(A, BACK(t), holder[l + k]) + j);
                costs[k] += pair * distances[k];
            }
        }
        EACH_OF_EIGHT(k) EIGHT(D + DELTA(holder[l + k], j)) = costs[k] - present.all;
    }
}

// Completes the tile of D whose first cell is in row i and column j, with j <= i.
INLINE void join_halves(int n, global const int *twin, global num *D, int i, int j) {
    num8 sums[8];
    EACH_OF_EIGHT(k) sums[k] = EIGHT(D + DELTA(j + k, i));
    transpose(sums);
    const int8 twins = *(global const int8 *)(twin + j);
    EACH_OF_EIGHT(k) {
        sums[k] += EIGHT(D + DELTA(i + k, j)) + BIAS;
        // As in any comparison of vectors, a lane is -1 where it holds, and else 0.
        const int8 in_play = (LANE.lo + j < (i + k < n ? i + k : 0)) & (twins != twin[i + k]);
        EIGHT(D + DELTA(i + k, j)) = sums[k] + PARK * PASTE(convert_, PASTE(NUM, 8))(1 + in_play);
    }
    if (j < i && j / 16 == i / 16) {  // the strip also holds this tile's mirror image
        transpose(sums);
        EACH_OF_EIGHT(k) EIGHT(D + DELTA(j + k, i)) = sums[k] + PARK;
    }
}

// The deltas from M, and an empty tabu table. The rows before `from` must have been done.
KERNEL deltas(SHARED_DATA, global const num *M, global num *D, global uint *T, int from, int to) {
    P += (first + get_group_id(0)) * WIDTH;
    M += get_group_id(0) * AREA;
    D += get_group_id(0) * AREA;
    T += get_group_id(0) * AREA;
    ushort holder[CAPACITY];  // of each location
    for (int i = 0; i < WIDTH; i++) holder[P[i]] = i;
    for (int i = from; i < to; i += 8) {
        put_halves(n, A, B, M, D, P, holder, i);
        for (int j = 0; j <= i; j += 8) join_halves(n, twin, D, i, j);
    }
    for (int k = from * VECTORS; k < to * VECTORS; k++) ((global uint16 *)T)[k] = 0;
}
