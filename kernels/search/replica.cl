// The searches' memory, and how a replica starts. Both layouts.
//
// The host brings the problem into this form, with zero diagonals (solvers/search/terms.py):
//
//   M[i][l] = C[i][l] + sum over t < RANK and k of  A[t][i][k] B[t][p k][l]
//
// M[i][l] is the cost of facility i at location l, given all the others. A layer is one term when
// one of its matrices is symmetric. Otherwise it is two, and bit t of PAIRED says that A[t + 1] and
// B[t + 1] are the transposes of A[t] and B[t].
// Matrices are WIDTH × WIDTH and zero-padded. C is followed by its transpose. The padding acts as
// facilities without flow, which stay at locations without distance.
// Each replica has its own M, table of deltas and tabu table; `first` is the first replica of
// the buffers that a launch gets.

// Arithmetic is exact: floats hold small integers, and unsigned sums may wrap on the way.
// A delta is stored plus BIAS, and plus PARK when its swap is out of play.
#if NUMBER_BITS == 24
#define NUM float
#define SIGNED float
#define BIAS 0.0f
#define PARK 0x1p23f
#define PARKED 0x1p22f
#elif NUMBER_BITS == 32
#define NUM uint
#define SIGNED int
#define BIAS (1u << 30)
#define PARK (1u << 31)
#define PARKED PARK
#else
#define NUM ulong
#define SIGNED long
#define BIAS (1ul << 62)
#define PARK (1ul << 63)
#define PARKED PARK
#endif
typedef NUM num;
typedef PASTE(NUM, 16) num16;
#define VALUE(x) ((long)(SIGNED)(x))

#define AREA ((size_t)WIDTH * WIDTH)
#define AT(matrix, t, row) ((matrix) + (t) * AREA + (row) * WIDTH)
#define EACH_TERM(t) _Pragma("unroll") for (int t = 0; t < RANK; t++)
#define BACK(t) ((t) + (PAIRED >> (t) & 1) - (PAIRED << 1 >> (t) & 1))  // the term of t's transposes
#define EACH_LAYER(t) EACH_TERM(t) if (BACK(t) >= t)  // by its first term

// solvers/search/terms.py holds the host's copy.
typedef struct {
    long cost, best;
    long step, last;  // moves or sweeps done, and how many to do
    long moves;
    uint key;
    int tenure, spread, horizon;  // tabu
    int row, column;              // Metropolis: the next swap to propose
    float temperature, cooling;
} Replica;

#define SHARED_DATA int n, int first, global const num *A, global const num *B, global const num *C, \
    global const int *twin, global Replica *replicas, global ushort *P, global ushort *best_P

// What swapping r and s adds to the cost.
INLINE num swap_delta(int n, global const num *A, global const num *B, global const num *M,
                      int r, int s, int lr, int ls) {
    num delta = AT(M, 0, r)[ls] + AT(M, 0, s)[lr] - AT(M, 0, r)[lr] - AT(M, 0, s)[ls];
    EACH_LAYER(t) {
        num pair = AT(A, t, r)[s];
        if (BACK(t) > t) pair += AT(A, BACK(t), r)[s];
        delta += pair * (AT(B, t, lr)[ls] + AT(B, BACK(t), lr)[ls]);
    }
    return delta;
}

// The deltas are a triangle in strips of 16 columns: strip j / 16 holds rows i >= j & ~15.
// Only j < i < n is in play. Rows are padded to a multiple of 4.
#define DELTA(i, j) (((j) & ~15) * WIDTH + (i) * 16 + ((j) & 15))
#define ROWS ((n + 3) & ~3)

// Robust tabu search forbids a swap when both facilities would return to where they just were.
// T[i][l] is the step at which i may return to l. Steps wrap around.
#define WAIT(T, i, l, step) ((int)(AT(T, 0, i)[l] - (uint)(step)))

INLINE uint tabu_until(const Replica *self, int which) {
    const uint drawn = draw(self->key, 2 * (uint)self->step + which);
    return (uint)self->step + 1 + self->tenure + below(drawn, self->spread);
}

// Once M is whole: the replica's cost, and its start as its best so far.
KERNEL begin(SHARED_DATA, global const num *M) {
    if (MEMBER != 0) return;
    const size_t replica = first + get_group_id(0);
    P += replica * WIDTH;
    best_P += replica * WIDTH;
    M += get_group_id(0) * AREA;
    long twice = 0;
    for (int i = 0; i < WIDTH; i++) best_P[i] = P[i];
    for (int i = 0; i < n; i++) twice += VALUE(AT(M, 0, i)[P[i]]) + VALUE(AT(C, 0, i)[P[i]]);
    replicas[replica].cost = replicas[replica].best = twice / 2;
}

// Calls step(first vector, count) with a constant count of up to 4, which stay in registers.
#define IN_FOURS(step)                                   \
    for (int v = 0; v < VECTORS; v += 4) {               \
        if (VECTORS - v >= 4) step(v, 4);                \
        else if (VECTORS - v == 3) step(v, 3);           \
        else if (VECTORS - v == 2) step(v, 2);           \
        else step(v, 1);                                 \
    }
#define EACH(k, count) _Pragma("unroll") for (int k = 0; k < 4; k++) if (k < (count))
#define VECTORS_OF(row) ((global num16 *)(row))

// Books a swap that has been made, and keeps p if it is the best so far.
INLINE void count_move(int n, Replica *self, num delta, global ushort *best_p, global const ushort *p) {
    self->cost += VALUE(delta);
    self->moves++;
    if (self->cost < self->best) {
        self->best = self->cost;
        SHARE(k, VECTORS) ((global ushort16 *)best_p)[k] = ((global const ushort16 *)p)[k];
    }
}

// Metropolis accepts a swap when delta < temperature × NOISE(...)[s], an exponential variate.
#define NOISE(noise, self) ((noise) + (draw((self).key, (uint)(self).step * n + (self).row) & 4095))

INLINE bool accepts(const Replica *self, global const int *twin, num delta, global const float *limit,
                    size_t s) {
    return (float)(SIGNED)delta < self->temperature * limit[s] && twin[self->row] != twin[s];
}

// From column `from` on and in steps of GROUP, the first s whose swap with the replica's row is
// accepted. n or more if there is none.
INLINE size_t first_accepted(int n, global const num *A, global const num *B, global const num *M,
                             global const int *twin, global const ushort *p,
                             global const float *noise, const Replica *self, size_t from) {
    global const float *limit = NOISE(noise, *self);
    const int r = self->row, lr = p[r];
    size_t s = from;
    for (; s < n; s += GROUP)
        if (accepts(self, twin, swap_delta(n, A, B, M, r, s, lr, p[s]), limit, s)) break;
    return s;
}

INLINE void next_row(int n, Replica *self) {
    if (++self->row == n - 1) {
        self->row = 0;
        self->step++;
        self->temperature *= self->cooling;
    }
    self->column = self->row + 1;
}
