// The paper's loop in one kernel: each particle goes through velocity, Sx, goal and best while its V
// is in the first cache. `stages` says which of them to run, so that each can also be timed alone.

#define VELOCITY 1
#define SX 2
#define GOAL 4
#define OWN_BEST 8
#define SWARM_BEST 16  // only if the launch has all particles

INLINE void fetch_lists(int n, global ushort *x, global ushort *pl, global ushort *resting,
                        global float *others) {
    for (int k = 0; k < WIDTH; k += 32) {
        FETCH_NOW(x + k);
        FETCH_NOW(pl + k);
        FETCH_NOW(resting + k);
        FETCH_NOW(others + k);
        FETCH_NOW(others + k + 16);
    }
}

// Runs `rounds` iterations from `iteration` on, for `count` particles from `first` on.
KERNEL step_particles(int stages, int first, int count, uint iteration, int rounds, int slot,
                      global Floats *V, global int *counters, global int *next_counters, int members,
                      global ushort *resting, global float *others,
                      int n, uint seed, int size, int sv, float c1, float c2, float c3, float vmax,
                      int procedure, global const int *barred, int has_linear,
                      global const Entries *Ft, global const Entries *D, global const long *B,
                      long target, global ushort *X, global long *goals, global ushort *PL,
                      global long *pl_goals, global ushort *PG, global long *pg_goals,
                      global long *history) {
    const Forces forces = {sv, c1, c2, c3, vmax};
    const Bests bests = {PL, PG, pl_goals, pg_goals};
    Team team = join(counters, next_counters, members, count, rounds);
    for (; team.round < team.rounds; await_next_round(&team, n)) {
        const uint now = iteration + team.round;
        // Each pass over V begins with what the one before has left in the cache.
        const bool backwards = stages == SX || (stages & OWN_BEST && now % 2);
        for (int index; (index = claim(&team, backwards)) >= 0;) {
            const size_t particle = first + index;
            const uint key = stream(seed, particle, now);
            const size_t own = particle * WIDTH, next = backwards ? own - WIDTH : own + WIDTH;
            global Floats *v = V + (size_t)index * n * PARTS;
            global const Floats *next_v = backwards ? v - n * PARTS : v + n * PARTS;
            global ushort *x = X + own;
            fetch_lists(n, X + next, PL + next, resting + next, others + next);
            if (stages & VELOCITY) {
                global const ushort *pg = PG + (uint)particle / size * (size_t)WIDTH;
                const Rows rows = {v, x, PL + own, pg, resting + own, others + own};
                accelerate(n, forces, key, now == 1 || HAS_OWN_SV, rows);  // no row rests then
            }
            if (stages & SX)
                select_position(n, procedure, barred[particle], key, v, next_v, x, others + own);
#if EVALUATES
            if (stages & GOAL) goals[particle] = goal_of(n, has_linear, Ft, D, B, x);
            if (stages & OWN_BEST) update_own_best(n, bests, particle, goals[particle], x);
#endif
        }
        if (!finish(&team)) continue;
        const int swarms = stages & SWARM_BEST ? count / size : 0;
        for (int swarm = 0; swarm < swarms; swarm++) {
            const Leader leader = best_of_share(bests, swarm, size);
            history[(slot + team.round) * swarms + swarm] = update_swarm_best(n, bests, swarm, leader, target);
        }
        close_round(&team);
    }
}
