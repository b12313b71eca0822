// Hands out the particles of one launch, which may last for many iterations.
//
// On a CPU a launch costs as much as ten particles' steps, so a team of work-items, one for each
// core, stays for several rounds. Each member has a stretch of the particles, which then stays in
// its cache, and helps with the others' when it is through. A round begins when the one before has
// been closed.
//
// OpenCL does not promise that the members run at once, and nothing here needs it. A member waits
// only for particles that a running one has claimed, and whoever ends a round goes on to the next.

#if TEAM

// The counters of a launch, each on its own pair of cache lines. They start at zero.
#define LINE 32
#define ARRIVED 0
#define FINISHED LINE
#define CLOSED_ROUNDS (2 * LINE)
#define CLAIMED(stretch) ((3 + (stretch)) * LINE)

// About a millisecond. A longer wait means that a member has lost its core, so ours is given up.
#define PATIENCE (40000 + n * n)

#if defined(__x86_64__) && defined(__clang__)
#define RELAX() __builtin_ia32_pause()
#else
#define RELAX()
#endif
#if (defined(__x86_64__) || defined(__aarch64__)) && defined(__clang__)
#define FENCE() __sync_synchronize()  // PoCL's mem_fence does nothing
#else
#define FENCE() mem_fence(CLK_GLOBAL_MEM_FENCE)
#endif

typedef struct {
    volatile global int *counters;
    int members, count, rounds;
    int me, round, done;    // `done` counts our particles of this round
    int visited;            // stretches that we have seen through
    int stretch, begin, length;
} Team;

INLINE void visit(Team *t) {
    t->stretch = (t->me + t->visited) % t->members;
    t->begin = (long)t->count * t->stretch / t->members;
    t->length = (long)t->count * (t->stretch + 1) / t->members - t->begin;
}

INLINE void begin_round(Team *t) {
    t->round = t->counters[CLOSED_ROUNDS];
    FENCE();
    t->done = t->visited = 0;
    visit(t);
}

// Also clears `next_counters` for the next launch.
INLINE Team join(global int *counters, global int *next_counters, int members, int count, int rounds) {
    Team t = {counters, members, count, rounds, atomic_inc(counters + ARRIVED)};
    if (t.me == 0)
        for (int k = 0; k < CLAIMED(members); k += LINE) next_counters[k] = 0;
    if (t.me < members) begin_round(&t);
    else t.round = rounds;
    return t;
}

// A particle that nobody has had in this round, or -1.
INLINE int claim(Team *t, bool backwards) {
    while (true) {
        volatile global int *claimed = t->counters + CLAIMED(t->stretch);
        const int ticket = *claimed, k = ticket - t->round * t->length;
        if (k < t->length) {
            if (atomic_cmpxchg(claimed, ticket, ticket + 1) != ticket) continue;
            t->done++;
            return t->begin + (backwards ? t->length - 1 - k : k);
        }
        if (++t->visited == t->members) return -1;
        visit(t);
    }
}

// Whether ours were the last particles of the round. Then we must close it.
INLINE bool finish(Team *t) {
    FENCE();
    const int finished = atomic_add(t->counters + FINISHED, t->done) + t->done;
    FENCE();
    return t->done > 0 && finished == (t->round + 1) * t->count;
}

INLINE void close_round(Team *t) {
    FENCE();
    atomic_inc(t->counters + CLOSED_ROUNDS);
}

INLINE void await_next_round(Team *t, int n) {
    const int last = t->round;
    for (int k = 0; k < PATIENCE && last + 1 < t->rounds && t->counters[CLOSED_ROUNDS] == last; k++)
        RELAX();
    begin_round(t);
    if (t->round == last) t->round = t->rounds;
}

#else

// On any other device each work-item has one particle, for one round.
typedef struct { int rounds, round, done; } Team;

INLINE Team join(global int *counters, global int *next_counters, int members, int count, int rounds) {
    return (Team){1, 0, 0};
}
INLINE int claim(Team *t, bool backwards) { return t->done++ ? -1 : (int)get_group_id(0); }
INLINE bool finish(Team *t) { return false; }
INLINE void close_round(Team *t) {}
INLINE void await_next_round(Team *t, int n) { t->round++; }

#endif
