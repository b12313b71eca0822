// w += b A, the matrix-vector product of a tabu move. Memory is in replica.cl.
//
// It is bound by reading A. So the host also passes A with PACK rows in one: a 32-bit lane then
// holds 2 or 4 entries of a column, and a CPU with DOT_2 and DOT_4 multiplies them all at once.

#define WAYS (16 / LANES)  // native vectors in one of 16 lanes
typedef PASTE(NUM, LANES) Numbers;
typedef union { num16 all[CAPACITY / 16]; Numbers parts[CAPACITY / LANES]; num of[CAPACITY]; } Vector;

#if PACK > 1 && defined(HAS_DOT)

#if PACK == 4
#define NARROW char16
#else
#define NARROW short16
#endif
typedef union { NARROW all[CAPACITY / 16]; int of[CAPACITY / PACK]; } Packed;
typedef union { int16 all; Ints parts[WAYS]; } Sum;

// For `count` vectors of w, from vector v on.
INLINE void multiply(int n, global const Ints *A, const Packed *b, Vector *w, int v, int count) {
    Sum sum[4];
    EACH(k, count) EACH(way, WAYS) sum[k].parts[way] = 0;
    EACH_TERM(t) {
        global const Ints *row = A + (t * AREA / PACK + 16 * v) / LANES;
#pragma unroll 1
        for (size_t i = 0; i < ROWS / PACK; i++, row += PARTS) {
            const Ints factors = b[t].of[i];
            EACH(k, count) EACH(way, WAYS)
                sum[k].parts[way] += PASTE(DOT_, PACK)(row[WAYS * k + way], factors);
        }
    }
    EACH(k, count) w->all[v + k] += PASTE(convert_, PASTE(NUM, 16))(sum[k].all);
}

INLINE void add_product(int n, global const num *A, global const Ints *packed_A, const Vector *b,
                        Vector *w) {
    Packed packed_b[RANK];
    EACH_TERM(t) EACH_VECTOR(k) packed_b[t].all[k] = PASTE(convert_, NARROW)(convert_int16(b[t].all[k]));
#define MULTIPLY(v, count) multiply(n, packed_A, packed_b, w, v, count)
    IN_FOURS(MULTIPLY)
}

#else

// For `count` vectors of w, from vector v on.
INLINE void multiply(int n, global const num *A, const Vector *b, Vector *w, int v, int count) {
    const bool two_chains = WAYS == 1 || count <= 2;  // more would spill AVX2's registers
    num16 sum[4], odd[4];
    EACH(k, count) {
        sum[k] = w->all[v + k];
        odd[k] = 0;
    }
    EACH_TERM(t) {
        global const num16 *row = VECTORS_OF(AT(A, t, 0)) + v;
        for (size_t i = 0; i < n; i += 2, row += 2 * VECTORS) {
            EACH(k, count) sum[k] += b[t].of[i] * row[k];
            EACH(k, count) (two_chains ? odd : sum)[k] += b[t].of[i + 1] * row[VECTORS + k];
        }
    }
    EACH(k, count) w->all[v + k] = sum[k] + odd[k];
}

INLINE void add_product(int n, global const num *A, global const Ints *packed_A, const Vector *b,
                        Vector *w) {
#define MULTIPLY(v, count) multiply(n, A, b, w, v, count)
    IN_FOURS(MULTIPLY)
}

#endif
