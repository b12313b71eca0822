// Metropolis sweeps, one work-group per replica. item/metropolis.cl has the method.
//
// Members try the rest of a row's swaps at once. The first accepted one is what a sequential sweep
// would reach, so the results are the same. They then share the update of M, coalesced.

// For this member's share of M's first `columns` columns.
INLINE void update_fields(int n, global const num *A, global const num *B, global num *M, int r,
                          int s, int lr, int ls, int columns) {
    SHARE(l, columns) EACH_TERM(t) {
        const num b = AT(B, t, ls)[l] - AT(B, t, lr)[l];
        for (int i = 0; i < n; i++) {
            const num a = AT(A, BACK(t), r)[i] - AT(A, BACK(t), s)[i];
            if (a != 0) AT(M, 0, i)[l] += a * b;
        }
    }
}

KERNEL metropolis(SHARED_DATA, global num *M, global const float *noise, long budget) {
    local long shared[GROUP];
    const size_t replica = first + get_group_id(0);
    global ushort *p = P + replica * WIDTH;
    M += get_group_id(0) * AREA;
    Replica self = replicas[replica];

    for (long work = 0; self.step < self.last && work < budget;) {
        const int mine = first_accepted(n, A, B, M, twin, p, noise, &self, self.column + MEMBER);
        const int found = group_min(mine, shared);

        // Without a move, r swaps with itself, so that every member meets every barrier.
        const bool moving = found < n;
        const int r = self.row, s = moving ? found : r;
        const int lr = p[r], ls = p[s];
        const int columns = moving ? n : 0;
        const num delta = swap_delta(n, A, B, M, r, s, lr, ls);
        SYNC();
        update_fields(n, A, B, M, r, s, lr, ls, columns);
        if (MEMBER == 0) {
            p[r] = ls;
            p[s] = lr;
        }
        SYNC();
        if (moving) count_move(n, &self, delta, best_P + replica * WIDTH, p);
        work += 2 * n + columns * VECTORS;
        self.column = found + 1;
        if (self.column >= n) next_row(n, &self);
    }
    SYNC();
    if (MEMBER == 0) replicas[replica] = self;
}
