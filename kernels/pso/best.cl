// Best: PL <- X where the goal improved, then PG <- the swarm's best PL. Both layouts.
//
// One work-item or work-group for each swarm of `size` particles. The first particle wins a tie.
// A swarm that has reached `target` keeps its PG, so the host can enqueue far ahead and still
// stop at the exact iteration. `history` gets every swarm's best goal in row `slot`.

INLINE void copy_row(global ushort *to, global const ushort *from, int n) {
    EACH_VECTOR(k) ((global ushort16 *)to)[k] = ((global const ushort16 *)from)[k];
}

KERNEL best(int n, int size, long target, int slot, global const ushort *X,
            global const long *goals, global ushort *PL, global long *pl_goals, global ushort *PG,
            global long *pg_goals, global long *history) {
    const size_t swarm = get_group_id(0);
    const long before = pg_goals[swarm];
    long least = LONG_MAX, winner = LONG_MAX;
    SHARE(k, size) {
        const size_t p = swarm * size + k;
        if (goals[p] < pl_goals[p]) {
            pl_goals[p] = goals[p];
            copy_row(PL + p * WIDTH, X + p * WIDTH, n);
            if (goals[p] < least) {
                least = goals[p];
                winner = p;
            }
        }
    }
#if GROUP > 1
    local long shared[GROUP];
    const long mine = least;
    least = group_min(mine, shared);
    winner = group_min(mine == least ? winner : LONG_MAX, shared);
#endif
    if (MEMBER == 0) {
        if (least < before && before > target) {
            pg_goals[swarm] = least;
            copy_row(PG + swarm * WIDTH, X + winner * WIDTH, n);
        }
        history[slot * get_num_groups(0) + swarm] = pg_goals[swarm];
    }
}

// Migration on a ring: a swarm adopts the PG of the swarm before it, if that is better.
KERNEL migrate(int n, long target, global const ushort *old_PG, global const long *old_goals,
               global ushort *PG, global long *pg_goals) {
    const size_t swarm = get_group_id(0), count = get_num_groups(0);
    const size_t from = (swarm + count - 1) % count;
    if (MEMBER == 0 && old_goals[from] < old_goals[swarm] && old_goals[swarm] > target) {
        pg_goals[swarm] = old_goals[from];
        copy_row(PG + swarm * WIDTH, old_PG + from * WIDTH, n);
    }
}
