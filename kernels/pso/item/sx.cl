// Equation 4:  X <- Sx(X + V),  one work-item per particle.
//
//   GlobalMax     takes the highest free cell, n times (Algorithm 1).
//   SecondTarget  does the same, with X's own cells barred for the first `barred` picks.
//   PickColumn    visits the facilities in random order; each takes its highest free cell.
//
// Most facilities' highest cell is their present one, with its + 1. They are not looked at again.

INLINE bool would_stay(const Particle *p, size_t f) { return p->stays_above.of[f] > p->other.of[f]; }

INLINE void pick_column(Particle *p, uint key) {
    ushort order[CAPACITY];
    SHUFFLE(order, key, p->n)
    for (int k = 0; k < p->n; k++) {
        const size_t f = order[k], x = p->X[f];
        if (would_stay(p, f) && !is_taken(p, x)) {
            p->held.of[x] = INFINITY;
            continue;
        }
        if (!is_taken(p, x)) admit_own(p, f);
        const int tag = best_cell(p, f, HIGHER).tag;
        hold(p, tag_location(tag, p->bits), (Cell){INFINITY, tag});
    }
}

// A tournament of the facilities' best cells, each as one number that sorts as cells do. Facility
// f is node WIDTH + f, node k holds the higher of 2 k and 2 k + 1, and node 1 the highest of all.
typedef union {
    long8 eights[CAPACITY / 4];
    long4 fours[CAPACITY / 2];
    long node[2 * CAPACITY];
} Tournament;

INLINE long entry_of(Cell cell) { return (long)((ulong)SORTABLE(as_int(cell.value)) << 32 | cell.tag); }

INLINE Cell cell_of(long entry) {
    const int sortable = entry >> 32;
    return (Cell){as_float(sortable < 0 ? -sortable | INT_MIN : sortable), entry};
}

// In place of its tag, each has only its own number so far.
INLINE void enter_all(Tournament *t, const Particle *p) {
    const int n = p->n;
    for (size_t k = 0; k < WIDTH / 8; k++) {
        const int8 bits = ((const int8 *)p->other.of)[k];
        const int8 tags = (LANE.lo + 8 * (int)k) << p->bits;
        t->eights[WIDTH / 8 + k] = convert_long8(SORTABLE(bits)) << 32 | convert_long8(as_uint8(tags));
    }
}

// Returns the highest.
INLINE long play_all(Tournament *t, int n) {
    for (size_t k = WIDTH / 4 - 1; k > 0; k--)
        t->fours[k] = LARGER(t->eights[k].even, t->eights[k].odd);
    for (size_t k = 3; k > 0; k--) t->node[k] = LARGER(t->node[2 * k], t->node[2 * k + 1]);
    return t->node[1];
}

// Changes one facility's node, and returns the new highest.
INLINE long replay(Tournament *t, int n, size_t f, long entry) {
    size_t node = WIDTH + f;
#if CAPACITY <= 64 && CAPACITY != 48  // all leaves are equally deep
#pragma unroll
    for (int span = WIDTH; span > 1; span /= 2, node /= 2) {
#else
    for (; node > 1; node /= 2) {
#endif
        t->node[node] = entry;
        entry = LARGER(entry, t->node[node ^ 1]);
    }
    return entry;
}

// Gives all facilities whose best cell has this value, the highest, their true entries, and plays again.
INLINE long settle_tie(Tournament *t, Particle *p, float value) {
    const int n = p->n;
    const Floats bar = value;
    EACH_REACHING(f, &bar, 0) t->node[WIDTH + f] = entry_of(cell_with(p, f, value, true));
    return play_all(t, n);
}

// A barred pick. The facility leaves its location, and the one at the new location must move too.
INLINE void take_barred(Particle *p, size_t f, int tag) {
    const size_t l = tag_location(tag, p->bits);
    p->other.of[f] = p->staying.of[p->X[f]] = -INFINITY;
    p->stays_above.of[tag_facility(p->held_tags.of[l], p->bits)] = -FLT_MAX;
    hold(p, l, (Cell){INFINITY, tag});
}

// SecondTarget's barred picks. A facility's cell is found only when it reaches the top. If that
// cell's location has gone, it plays again with its next.
INLINE void second_target(Particle *p, int picks) {
    const int n = p->n;
    Tournament tournament;
    enter_all(&tournament, p);
    long top = play_all(&tournament, p->n), settled = LONG_MAX;  // the value of the last tie
    while (picks > 0) {
        fetch_ahead(p);
        fetch_ahead(p);
        const size_t f = tag_facility(top, p->bits);
        const long next = replay(&tournament, p->n, f, LONG_MIN);
        Cell cell = cell_of(top);
        if (top >> 32 != settled && top >> 32 == next >> 32) {
            tournament.node[WIDTH + f] = top;
            settled = top >> 32;
            top = settle_tie(&tournament, p, cell.value);
            continue;
        }
        if (top >> 32 != settled) cell = cell_with(p, f, cell.value, false);
        if (is_taken(p, tag_location(cell.tag, p->bits))) {
            cell = best_cell(p, f, HIGHER);
            p->other.of[f] = cell.value;
            if (entry_of(cell) >> 32 <= next >> 32) {
                top = replay(&tournament, p->n, f, entry_of(cell));
                continue;
            }
        }
        take_barred(p, f, cell.tag);
        picks--;
        top = next;
    }
}

// Facilities that would stay hold their locations. Returns how many others are unplaced.
INLINE size_t lift_the_bar(Particle *p, ushort *bidders) {
    const int n = p->n;
    size_t count = 0;
    EACH_REACHING(f, p->stays_above.part, 1) {
        p->staying.of[p->X[f]] = -INFINITY;
        admit_own(p, f);
        bidders[count++] = f;
    }
    EACH_PART(k) p->held.part[k] = LARGER(p->held.part[k], p->staying.part[k] + 1.0f);
    return count;
}

// Returns how many lost, who become the bidders.
INLINE size_t take_bids(Particle *p, const Cell *bids, size_t count, ushort *bidders) {
    size_t losers = 0;
    for (size_t k = 0; k < count; k++) {
        const Cell bid = bids[k];
        const size_t l = tag_location(bid.tag, p->bits);
        const Cell holder = held_at(p, l);
        const int swap = (bid.tag ^ holder.tag) & -beats(bid, holder);
        hold(p, l, (Cell){LARGER(bid.value, holder.value), holder.tag ^ swap});
        bidders[losers] = tag_facility(bid.tag ^ swap, p->bits);
        losers += as_int(holder.value) != as_int(-INFINITY);
    }
    return losers;
}

// GlobalMax for the facilities still unplaced. Its result is the only stable matching under the
// order of cells, so we may get there in any order: facilities bid for their best cell, a
// location holds the highest bid, and the losers bid again. Bids of one round are independent,
// which lets the CPU overlap them.
INLINE void global_max(Particle *p) {
    ushort bidders[CAPACITY];
    Cell bids[CAPACITY];
    for (size_t count = lift_the_bar(p, bidders); count > 0; count = take_bids(p, bids, count, bidders))
        for (size_t k = 0; k < count; k++) bids[k] = next_bid(p, bidders[k]);
}

INLINE void write_position(Particle *p) {
    const int n = p->n;
    EACH_PART(k) p->held_tags.part[k] = p->held_tags.part[k] >> p->bits & ((1 << p->bits) - 1);
    const volatile uint *facility = (const volatile uint *)p->held_tags.of;  // or it is read as vectors
#pragma unroll 4
    for (int l = 0; l < n; l++) p->X[facility[l]] = l;
}

// `next_V` is fetched meanwhile.
INLINE void select_position(int n, int procedure, int barred_picks, uint key, global Floats *V,
                            global const Floats *next_V, global ushort *X, global float *others) {
    if (n < 2) return;
    const int bits = index_bits(n);
    Particle p;
    p.n = n;
    p.bits = bits;
    p.V = V;
    p.ahead = (global const float16 *)next_V;
    p.X = X;
    clear(&p, key);
    set_own_aside(&p);
    find_others(&p, others);
    if (procedure == SX_PICK_COLUMN) {
        pick_column(&p, key);
    } else {
        if (barred_picks > 0) second_target(&p, barred_picks);
        global_max(&p);
    }
    put_own_back(&p);
    write_position(&p);
}
