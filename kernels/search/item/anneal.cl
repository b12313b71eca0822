// The sweeps of metropolis.cl without M, with the same results. One work-item per replica.
//
// With Q[t][i][k] = B[t][p k][p i], swapping r and s adds to the cost
//
//   sum over t and k of (A[t][r][k] - A[t][s][k]) (Q[t][s][k] - Q[t][r][k]),
//
// plus terms for C and for the pair itself. A proposal then costs O(n), but so does an accepted
// swap, which pays while a replica is hot. Q lies in the buffers of M and of the deltas.

#if PACK > 1 && defined(HAS_DOT)

// Entries of A, and differences of B, fit 16 bits.
typedef short entry;
typedef short Entries __attribute__((vector_size(32)));
typedef int8 Products;
#define ENTRIES_OF_A narrow_A
#define DOT_16(a, b) AS(int8, __builtin_ia32_pmaddwd256(a, b))
INLINE Products products(Entries ar, Entries as, Entries q) { return DOT_16(ar, q) - DOT_16(as, q); }
INLINE num total(Products sum) {
    const int4 four = sum.lo + sum.hi;
    const int2 two = four.lo + four.hi;
    return two.x + two.y;
}

#else

typedef num entry;
typedef num16 Entries, Products;
#define ENTRIES_OF_A A
INLINE Products products(Entries ar, Entries as, Entries q) { return (ar - as) * q; }
FOLD(total, NUM, PLUS)

#endif

#define ROW(matrix, i) ((global Entries *)((matrix) + (i) * WIDTH))

// Fills Q, and returns the cost of p.
INLINE long permute(int n, global const num *A, global const num *B, global const num *C,
                    global entry *const *Q, global const ushort *p) {
    long twice = 0;
    for (int i = 0; i < n; i++) {
        num field = AT(C, 0, i)[p[i]];
        EACH_TERM(t) {
            global const num *flows = AT(A, t, i), *distances = AT(B, BACK(t), p[i]);
            for (size_t k = 0; k < WIDTH; k++) {
                const num distance = distances[p[k]];
                Q[t][i * WIDTH + k] = (SIGNED)distance;
                field += flows[k] * distance;
            }
        }
        twice += VALUE(field) + VALUE(AT(C, 0, i)[p[i]]);
    }
    return twice / 2;
}

INLINE num direct_delta(int n, global const entry *entries, global entry *const *Q,
                        global const num *A, global const num *B, global const num *C,
                        int r, int s, int lr, int ls) {
    Products sum = 0;
    EACH_TERM(t) {
        global const Entries *ar = ROW(entries + t * AREA, r), *as = ROW(entries + t * AREA, s);
        EACH_VECTOR(k) sum += products(ar[k], as[k], ROW(Q[t], s)[k] - ROW(Q[t], r)[k]);
    }
    return total(sum) + swap_delta(n, A, B, C, r, s, lr, ls);
}

// Exchanges rows r and s, then columns r and s.
INLINE void exchange(int n, global entry *Q, int r, int s) {
    EACH_VECTOR(k) {
        const Entries held = ROW(Q, r)[k];
        ROW(Q, r)[k] = ROW(Q, s)[k];
        ROW(Q, s)[k] = held;
    }
    for (global entry *row = Q; row < Q + n * WIDTH; row += WIDTH) {
        const entry held = row[r];
        row[r] = row[s];
        row[s] = held;
    }
}

KERNEL anneal(SHARED_DATA, global num *all_M, global num *all_D, global const short *narrow_A,
              global const float *noise, long budget) {
    const size_t replica = first + get_group_id(0), own = get_group_id(0) * AREA;
    global ushort *p = P + replica * WIDTH, *best_p = best_P + replica * WIDTH;
    global entry *const Q[2] = {(global entry *)(all_M + own), (global entry *)(all_D + own)};
    Replica self = replicas[replica];
    if (self.step == 0 && self.column == 1) {  // nothing has been proposed yet
        self.cost = self.best = permute(n, A, B, C, Q, p);
        for (int i = 0; i < WIDTH; i++) best_p[i] = p[i];
    }
    for (long work = 0; self.step < self.last && work < budget; next_row(n, &self)) {
        global const float *limit = NOISE(noise, self);
        const int r = self.row;
        for (int s = r + 1; s < n; s++) {
            const int lr = p[r], ls = p[s];
            const num delta = direct_delta(n, ENTRIES_OF_A, Q, A, B, C, r, s, lr, ls);
            if (!accepts(&self, twin, delta, limit, s)) continue;
            EACH_TERM(t) exchange(n, Q[t], r, s);
            p[r] = ls;
            p[s] = lr;
            count_move(n, &self, delta, best_p, p);
        }
        work += (n - r) * VECTORS;
    }
    replicas[replica] = self;
}
