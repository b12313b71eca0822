// Equation 4:  X <- Sx(X + V),  one work-group per particle. See item/sx.cl for the procedures.
//
// Taking the highest free cell n times gives the only stable matching under the order of cells.
// So the picks need not be made one by one: all facilities bid at once for their best cell, each
// location holds its highest bid, and the losers bid again. That takes a few rounds.

INLINE void clear(Particle *p, global const ushort *X) {
    SHARE(k, p->n) {
        p->x[k] = X[k];
        p->location_tags[k] = location_tag(p->key, k, p->bits);
        p->holder[k] = NOBODY;
        p->waiting[k] = k;
        p->bid[k] = p->looks[k] = 0;
    }
    if (MEMBER == 0) *p->waiting_end = p->n;
    SYNC();
}

// One barrier a pick: every member works out the winner, and only the lane that reads its
// location notes it. The two halves of `found` take turns.
INLINE void pick_column(const Particle *p) {
    const int lanes = most_lanes(p->n);
    if (MEMBER == 0) SHUFFLE(p->waiting, p->key, p->n)
    SYNC();
    for (int pick = 0; pick < p->n; pick++) {
        const int f = p->waiting[pick];
        local long *found = p->found + pick % 2 * GROUP;
        if (MEMBER < lanes) found[MEMBER] = highest_in_lane(p, f, MEMBER, lanes);
        SYNC();
        const long cell = highest_of(found, lanes);
        if (location_of(p, cell) % lanes == MEMBER) {
            p->holder[location_of(p, cell)] = f;
            p->bid[f] = for_good(cell);
        }
    }
    SYNC();
}

INLINE void wait_for_a_look(const Particle *p, int f) {
    const int n = p->n;
    p->waiting[atomic_inc(p->waiting_end) % (2 * WIDTH)] = f;
}

// Whoever loses the location must look again.
INLINE void offer(const Particle *p, int f) {
    SCRATCH int *holder = p->holder + location_of(p, p->bid[f]);
    int loser = NOBODY;
    for (int seen; loser != f && (seen = atomic_cmpxchg(holder, loser, f)) != loser;)
        loser = p->bid[seen] > p->bid[f] ? f : seen;
    if (loser != NOBODY) wait_for_a_look(p, loser);
}

INLINE void offer_all(const Particle *p, int begin, int end, long cut) {
    SHARE(k, end - begin) {
        const int f = waiting_at(p, begin + k, cut);
        if (f != NOBODY) offer(p, f);
    }
    SYNC();
}

// The lowest of the `picks` highest bids that are held, or NO_CELL if there are fewer.
INLINE long cut_for(const Particle *p, int picks) {
    long cut = NO_CELL;
    SHARE(l, p->n) {
        const long held = held_at(p, l);
        int higher = 0;
        for (int other = 0; other < p->n; other++) higher += held_at(p, other) > held;
        if (higher == picks - 1) cut = held;
    }
    cut = group_max(cut, p->found);
    SYNC();  // before `found` is written again
    return cut;
}

// The bids from `cut` up are SecondTarget's barred picks. The other facilities start afresh, and
// may now stay where they are. One that has looked only once still knows its best other cell.
INLINE void lift_the_bar(Particle *p, long cut) {
    p->own = 1.0f;
    SHARE(f, p->n) {
        const long bid = p->bid[f], own = cell_at(p, f, facility_tag(p->key, f, p->bits), p->x[f]);
        p->bid[f] = bid >= cut ? for_good(bid) : max(bid, own);
    }
    SYNC();
    SHARE(l, p->n) {
        if (!is_for_good(held_at(p, l))) p->holder[l] = NOBODY;
    }
    SYNC();
    SHARE(f, p->n) {
        if (is_for_good(p->bid[f])) continue;
        if (p->looks[f] == 1) offer(p, f);
        else wait_for_a_look(p, f);
    }
    SYNC();
}

// SecondTarget's barred picks are the highest cells of the matching without X's cells. Held bids
// only rise, so while the bar is on, a facility that is below the first round's cut may rest.
INLINE void global_max(Particle *p, int barred_picks) {
    long cut = NO_CELL;
    for (int begin = 0, end; begin < (end = *p->waiting_end); begin = end) {
        look(p, begin, end, cut);
        offer_all(p, begin, end, cut);
        const bool is_settled = *p->waiting_end == end;
        if (barred_picks == 0 || (begin > 0 && !is_settled)) continue;
        cut = cut_for(p, barred_picks);
        if (!is_settled) continue;
        lift_the_bar(p, cut);
        barred_picks = 0;
        cut = NO_CELL;
    }
}

KERNEL sx(int n, int first, uint seed, uint iteration, int procedure, global const int *barred,
          global const float *V, global ushort *X, SCRATCH long *memory) {
    local long found[2 * GROUP];
    local int waiting_end;
    const size_t particle = first + get_group_id(0);
    const int barred_picks = procedure == SX_PICK_COLUMN ? 0 : barred[particle];
    Particle p = {
        .n = n,
        .bits = index_bits(n),
        .key = stream(seed, particle, iteration),
        .V = V + get_group_id(0) * n * WIDTH,
        .own = barred_picks ? -INFINITY : 1.0f,
        .waiting_end = &waiting_end,
        .found = found,
    };
    lay_out(&p, memory + (IS_LOCAL ? 0 : get_group_id(0) * WIDTH * SCRATCH_BYTES / sizeof(long)));
    X += particle * WIDTH;
    clear(&p, X);
    if (procedure == SX_PICK_COLUMN) pick_column(&p);
    else global_max(&p, barred_picks);
    SHARE(l, n) X[p.holder[l]] = l;
}
