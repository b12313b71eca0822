// Robust tabu search, one work-group per search. item/tabu.cl has the method and the same results.
//
// Members share out the deltas, which lie in coalesced strips, and reduce to the best swap.
// `scratch` holds a, b and w for each replica: 2 RANK + 1 rows, too long for local memory.

// Inlined between the barriers, these steps are miscompiled by PoCL 3's work-item loops.
#define STEP static __attribute__((noinline))

// A member's deltas: one column of each strip, at every (GROUP / 16)th row.
#define EACH_DELTA(i, j)                          \
    for (int j = member % 16; j < n; j += 16)     \
        for (int i = (j & ~15) + member / 16; i < n; i += GROUP / 16)

// A member's best allowed swap: its delta, and column × 2^16 + row. A forced swap outranks all.
STEP long2 best_swap(int member, int n, global const num *D, global const uint *T,
                     global const ushort *p, long step, int horizon, long needed) {
    const int probe = step % n, place = (probe + step / n % n) % n;
    const bool force = WAIT(T, probe, place, step) < -horizon;
    long least = LONG_MAX, swap = LONG_MAX;
    EACH_DELTA(i, j) {
        const num stored = D[DELTA(i, j)];
        if (stored >= PARKED) continue;
        const bool forced = force && ((i == probe && p[j] == place) || (j == probe && p[i] == place));
        const long delta = forced ? LONG_MIN : VALUE(stored - BIAS);
        if (delta >= least) continue;
        if (delta < needed || WAIT(T, i, p[j], step) <= 0 || WAIT(T, j, p[i], step) <= 0) {
            least = delta;
            swap = j << 16 | i;
        }
    }
    return (long2)(least, swap);
}

STEP void differences(int member, int n, global const num *A, global const num *B,
                      global const ushort *p, int r, int s, global num *a, global num *b) {
    for (int i = member; i < n; i += GROUP) EACH_TERM(t) {
        a[t * WIDTH + i] = AT(A, BACK(t), r)[i] - AT(A, BACK(t), s)[i];
        b[t * WIDTH + i] = AT(B, t, p[s])[p[i]] - AT(B, t, p[r])[p[i]];
    }
}

STEP void multiply(int member, int n, global const num *A, global const num *C,
                   global const ushort *p, int r, int s, global const num *b, global num *w) {
    for (int i = member; i < n; i += GROUP) {
        num sum = AT(C, 1, p[s])[i] - AT(C, 1, p[r])[i];
        EACH_TERM(t) for (int k = 0; k < n; k++)
            sum += b[t * WIDTH + (k == r ? s : k == s ? r : k)] * AT(A, t, k)[i];
        w[i] = sum;
    }
}

STEP void update_deltas(int member, int n, global const num *A, global const int *twin,
                        global num *D, int r, int s, num delta, global const num *a,
                        global const num *b, global const num *w) {
    EACH_DELTA(i, j) {
        if (j >= i || twin[i] == twin[j]) continue;
        num change = 0;
        EACH_TERM(t) change -= (a[t * WIDTH + i] - a[t * WIDTH + j]) * (b[t * WIDTH + i] - b[t * WIDTH + j]);
        const bool i_moved = i == r || i == s, j_moved = j == r || j == s;
        if (i_moved && j_moved) {
            change = -delta - delta;
        } else if (i_moved || j_moved) {
            const int mover = i_moved ? i : j, other = i_moved ? j : i;
            num gain = w[other] - w[mover];
            EACH_TERM(t)
                gain += AT(A, t, mover)[other] * (b[t * WIDTH + other] + b[BACK(t) * WIDTH + other]);
            change += mover == r ? gain : -gain;
        }
        D[DELTA(i, j)] += change;
    }
}

INLINE void swap_and_forbid_return(int n, const Replica *self, global uint *T, global ushort *p,
                                   int r, int s) {
    const int lr = p[r], ls = p[s];
    AT(T, 0, r)[lr] = tabu_until(self, 0);
    AT(T, 0, s)[ls] = tabu_until(self, 1);
    p[r] = ls;
    p[s] = lr;
}

KERNEL tabu(SHARED_DATA, global num *D, global uint *T, int steps, global num *scratch) {
    local long shared[GROUP];
    const size_t replica = first + get_group_id(0);
    global ushort *p = P + replica * WIDTH;
    global num *a = scratch + replica * (2 * RANK + 1) * WIDTH;
    global num *b = a + RANK * WIDTH;
    global num *w = b + RANK * WIDTH;
    D += get_group_id(0) * AREA;
    T += get_group_id(0) * AREA;
    Replica self = replicas[replica];

    for (const long last = min(self.last, self.step + steps); self.step < last; self.step++) {
        const long2 mine = best_swap(MEMBER, n, D, T, p, self.step, self.horizon, self.best - self.cost);
        const long least = group_min(mine.x, shared);
        const long swap = group_min(mine.x == least ? mine.y : LONG_MAX, shared);

        // When everything is tabu the step passes. Every member still meets every barrier.
        const bool moving = swap != LONG_MAX;
        const int r = moving ? swap & 0xFFFF : 0;
        const int s = moving ? swap >> 16 : 0;
        const int size = moving ? n : 0;
        const num delta = D[DELTA(r, s)] - BIAS;
        differences(MEMBER, size, A, B, p, r, s, a, b);
        SYNC();
        multiply(MEMBER, size, A, C, p, r, s, b, w);
        SYNC();
        update_deltas(MEMBER, size, A, twin, D, r, s, delta, a, b, w);
        if (moving && MEMBER == 0) swap_and_forbid_return(n, &self, T, p, r, s);
        SYNC();
        if (moving) count_move(n, &self, delta, best_P + replica * WIDTH, p);
    }
    SYNC();
    if (MEMBER == 0) replicas[replica] = self;
}
