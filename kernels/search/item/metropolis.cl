// Metropolis sweeps, for tempering and annealing. One work-item per replica; see replica.cl.
//
// A sweep proposes every swap in turn, at O(1) each. An accepted swap of r and s is
//
//   M[i][l] += (A[i][r] - A[i][s]) (B[p s][l] - B[p r][l]),
//
// a rank-1 update that skips the rows without flow to r or s. A launch stops after `budget` units
// of work and the next one goes on from there, so the length of launches changes no result.

typedef struct { int at; num a; } Row;

INLINE void add_rows(global num *M, const Row *rows, int count, global const num *to,
                     global const num *from, int v, int width) {
    num16 b[4];
    EACH(k, width) b[k] = VECTORS_OF(to)[v + k] - VECTORS_OF(from)[v + k];
    global num16 *columns = VECTORS_OF(M) + v;
    for (int i = 0; i < count; i++) {
        const Row row = rows[i];
        global num16 *cells = (global num16 *)((global num *)columns + (uint)row.at);
        EACH(k, width) cells[k] += row.a * b[k];
    }
}

// Returns the work done.
INLINE int update_fields(int n, global const num *A, global const num *B, global num *M, int r,
                         int s, int lr, int ls) {
    int work = n;
    EACH_TERM(t) {
        Row rows[CAPACITY];
        global const num *with_r = AT(A, BACK(t), r), *with_s = AT(A, BACK(t), s);
        size_t count = 0;
        for (size_t i = 0; i < ROWS; i += 4) EACH(k, 4) {
            const num a = with_r[i + k] - with_s[i + k];
            rows[count] = (Row){(i + k) * WIDTH, a};
            count += a != 0;
        }
#define ADD_ROWS(v, width) add_rows(M, rows, count, AT(B, t, ls), AT(B, t, lr), v, width)
        IN_FOURS(ADD_ROWS)
        work += count * VECTORS;
    }
    return work;
}

KERNEL metropolis(SHARED_DATA, global num *all_M, global const float *noise, long budget,
                  global uint *tickets, uint first_ticket) {
    // Hot replicas take far longer than cold ones, so cores draw replicas as they come free.
    for (uint index; (index = atomic_inc(tickets) - first_ticket) < get_num_groups(0);) {
        const size_t replica = first + index;
        global ushort *p = P + replica * WIDTH;
        global num *M = all_M + index * AREA;
        Replica self = replicas[replica];
        for (long work = 0; self.step < self.last && work < budget;) {
            const size_t s = first_accepted(n, A, B, M, twin, p, noise, &self, self.column);
            work += 2 * (s - self.column) + 8;  // a proposal takes as long as two vectors of M
            if (s < n) {
                const int r = self.row, lr = p[r], ls = p[s];
                const num delta = swap_delta(n, A, B, M, r, s, lr, ls);
                work += update_fields(n, A, B, M, r, s, lr, ls);
                p[r] = ls;
                p[s] = lr;
                count_move(n, &self, delta, best_P + replica * WIDTH, p);
            }
            self.column = s + 1;
            if (self.column >= n) next_row(n, &self);
        }
        replicas[replica] = self;
    }
}
