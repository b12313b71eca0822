// Metropolis sweeps, one work-group per replica. item/metropolis.cl has the method.
//
// Members try the rest of a row's swaps at once. The first accepted one is what a sequential sweep
// would reach, so the results are the same. They then share the update of M, coalesced.

KERNEL metropolis(SHARED_DATA, global num *M, global const float *noise, long budget) {
    local long shared[GROUP];
    const size_t replica = first + get_group_id(0);
    global ushort *p = P + replica * WIDTH;
    M += get_group_id(0) * AREA;
    Replica self = replicas[replica];

    for (long work = 0; self.step < self.last && work < budget;) {
        global const float *limit = NOISE(noise, self);
        const int r = self.row, lr = p[r];
        int mine = self.column + MEMBER;
        for (; mine < n; mine += GROUP) {
            const num delta = swap_delta(n, A, B, M, r, mine, lr, p[mine]);
            if ((float)(SIGNED)delta < self.temperature * limit[mine] && twin[r] != twin[mine]) break;
        }
        const int found = group_min(mine, shared);
        const bool moving = found < n;
        const int s = moving ? found : r, ls = p[s], size = moving ? n : 0;
        const num delta = swap_delta(n, A, B, M, r, s, lr, ls);
        SYNC();
        SHARE(l, size) EACH_TERM(t) {
            const num b = AT(B, t, ls)[l] - AT(B, t, lr)[l];
            for (int i = 0; i < n; i++) {
                const num a = AT(A, RANK - 1 - t, r)[i] - AT(A, RANK - 1 - t, s)[i];
                if (a != 0) AT(M, 0, i)[l] += a * b;
            }
        }
        if (MEMBER == 0) p[r] = ls, p[s] = lr;
        SYNC();
        if (moving) self.cost += VALUE(delta), self.moves++;
        if (self.cost < self.best) {
            self.best = self.cost;
            keep_best(n, best_P + replica * WIDTH, p);
        }
        work += 2 * n + size * VECTORS;
        self.column = found + 1;
        if (self.column >= n) next_row(n, &self);
    }
    SYNC();
    if (MEMBER == 0) replicas[replica] = self;
}
