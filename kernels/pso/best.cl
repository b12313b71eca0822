// Best: PL <- X where the goal improved, then PG <- the swarm's best PL. Both layouts.
//
// One work-item or work-group for each swarm of `size` particles. The first particle wins a tie.
// A swarm that has reached `target` keeps its PG, so the host can enqueue far ahead and still
// stop at the exact iteration. `history` gets every swarm's best goal in row `slot`.

INLINE void copy_row(global ushort *to, global const ushort *from, int n) {
    EACH_VECTOR(k) ((global ushort16 *)to)[k] = ((global const ushort16 *)from)[k];
}

typedef struct { global ushort *PL, *PG; global long *pl_goals, *pg_goals; } Bests;
typedef struct { long goal, particle; } Leader;

INLINE void update_own_best(int n, Bests bests, size_t particle, long goal, global const ushort *x) {
    if (goal >= bests.pl_goals[particle]) return;
    bests.pl_goals[particle] = goal;
    copy_row(bests.PL + particle * WIDTH, x, n);
}

// The best PL among this member's share of a swarm.
INLINE Leader best_of_share(Bests bests, size_t swarm, int size) {
    Leader leader = {LONG_MAX, LONG_MAX};
    SHARE(k, size) {
        const size_t particle = swarm * size + k;
        if (bests.pl_goals[particle] < leader.goal) leader = (Leader){bests.pl_goals[particle], particle};
    }
    return leader;
}

// Returns the goal of the swarm's PG.
INLINE long update_swarm_best(int n, Bests bests, size_t swarm, Leader leader, long target) {
    const long before = bests.pg_goals[swarm];
    if (leader.goal >= before || before <= target) return before;
    copy_row(bests.PG + swarm * WIDTH, bests.PL + leader.particle * WIDTH, n);
    return bests.pg_goals[swarm] = leader.goal;
}

KERNEL best(int n, int size, int slot, long target, global const ushort *X, global const long *goals,
            global ushort *PL, global long *pl_goals, global ushort *PG, global long *pg_goals,
            global long *history) {
    const size_t swarm = get_group_id(0);
    const Bests bests = {PL, PG, pl_goals, pg_goals};
    SHARE(k, size) {
        const size_t particle = swarm * size + k;
        update_own_best(n, bests, particle, goals[particle], X + particle * WIDTH);
    }
    Leader leader = best_of_share(bests, swarm, size);
#if GROUP > 1
    local long shared[GROUP];
    const long least = group_min(leader.goal, shared);
    leader = (Leader){least, group_min(leader.goal == least ? leader.particle : LONG_MAX, shared)};
#endif
    if (MEMBER == 0)
        history[slot * get_num_groups(0) + swarm] = update_swarm_best(n, bests, swarm, leader, target);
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
