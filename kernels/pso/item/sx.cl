// Equation 4:  X <- Sx(X + V),  one work-item per particle.
//
//   GlobalMax     takes the highest free cell, n times (Algorithm 1).
//   SecondTarget  does the same, with X's own cells barred for the first `barred` picks.
//   PickColumn    visits the facilities in random order; each takes its highest free cell.

INLINE void take(Particle *p, int tag) {
    const int f = tag_facility(tag, p->bits), l = tag_location(tag, p->bits);
    put(&p->held, l, (Cell){INFINITY, tag});
    p->best.value[f] = -INFINITY;
}

INLINE void pick_column(Particle *p, uint key) {
    ushort order[CAPACITY];
    SHUFFLE(order, key, p->n)
    for (int k = 0; k < p->n; k++) take(p, best_cell(p, order[k], HIGHER).tag);
}

// A tournament of the facilities' best cells, each as one number that sorts as cells do. Facility
// f is node WIDTH + f, node k holds the higher of 2 k and 2 k + 1, and node 1 the highest of all.
typedef union {
    long8 eights[CAPACITY / 4];
    long4 fours[CAPACITY / 2];
    long node[2 * CAPACITY];
} Tournament;

INLINE void play_all(Tournament *t, const Particle *p) {
    const int n = p->n;
    for (size_t k = 0; k < WIDTH / 8; k++) {
        const int8 bits = ((const int8 *)p->best.value)[k];
        const uint8 tags = ((const uint8 *)p->best.tag)[k];
        t->eights[WIDTH / 8 + k] = convert_long8(SORTABLE(bits)) << 32 | convert_long8(tags);
    }
    for (size_t k = WIDTH / 4 - 1; k > 0; k--)
        t->fours[k] = LARGER(t->eights[k].even, t->eights[k].odd);
    for (size_t k = 3; k > 0; k--) t->node[k] = LARGER(t->node[2 * k], t->node[2 * k + 1]);
}

// Changes one facility's node, and returns the new highest.
INLINE long replay(Tournament *t, size_t node, long entry) {
    for (; node > 1; node /= 2) {
        t->node[node] = entry;
        entry = LARGER(entry, t->node[node ^ 1]);
    }
    return entry;
}

// SecondTarget's barred picks. A facility whose best location has gone is looked at again
// only when it reaches the top.
INLINE void second_target(Particle *p, int picks) {
    const int n = p->n;
    Tournament tournament;
    play_all(&tournament, p);
    for (long top = tournament.node[1]; picks > 0;) {
        fetch_ahead(p, 4);
        const int tag = top;
        const int f = tag_facility(tag, p->bits), l = tag_location(tag, p->bits);
        long entry = LONG_MIN;
        if (as_int(p->held.value[l]) == as_int(INFINITY)) {
            const Cell cell = best_cell(p, f, HIGHER);
            put(&p->best, f, cell);
            entry = (long)((ulong)SORTABLE(as_int(cell.value)) << 32 | cell.tag);
        } else {
            take(p, tag);
            picks--;
        }
        top = replay(&tournament, WIDTH + f, entry);
    }
}

// Lifts the bar: an unplaced facility's best cell may now be its present one.
INLINE void admit_own(Particle *p) {
    const int n = p->n;
    EACH_PART(k) {
        const Floats own = p->own.values[k] + 1.0f, other = p->best.values[k];
        const Ints stays = (other != -INFINITY) &
                            ((own > other) | ((own == other) & (p->own.tags[k] > p->best.tags[k])));
        p->best.values[k] = stays ? own : other;
        p->best.tags[k] = stays ? p->own.tags[k] : p->best.tags[k];
    }
}

// Each bidder offers its best cell. Returns how many lost, who replace the bidders.
INLINE size_t take_bids(Particle *p, ushort *bidders, size_t count) {
    const int bits = p->bits;
    size_t losers = 0;
    for (size_t k = 0; k < count; k++) {
        const size_t f = bidders[k];
        const Cell bid = get(&p->best, f);
        const size_t l = (bid.tag ^ f) & ((1 << bits) - 1);
        const Cell holder = get(&p->held, l);
        fetch_ahead(p, 1);
        if (as_int(holder.value) == as_int(-INFINITY)) {
            put(&p->held, l, bid);
            continue;
        }
        const int swap = (bid.tag ^ holder.tag) & -beats(bid, holder);
        put(&p->held, l, (Cell){LARGER(bid.value, holder.value), holder.tag ^ swap});
        const size_t loser = tag_facility(bid.tag ^ swap, bits);
        *own_cell(p, loser) = p->own.value[loser] + 1.0f;  // its row will be read again
        bidders[losers++] = loser;
    }
    return losers;
}

// GlobalMax for the facilities still unplaced. Its result is the only stable matching under the
// order of cells, so we may get there in any order: facilities bid for their best cell, a
// location holds the highest bid, and the losers bid again. Bids of one round are independent,
// which lets the CPU overlap them.
INLINE void global_max(Particle *p) {
    admit_own(p);
    ushort bidders[CAPACITY];
    size_t count = 0;
    for (size_t f = 0, n = p->n; f < n; f++) {
        bidders[count] = f;
        count += as_int(p->best.value[f]) != as_int(-INFINITY);
    }
    while (count > 0) {
        count = take_bids(p, bidders, count);
        for (size_t k = 0; k < count; k++) put(&p->best, bidders[k], next_bid(p, bidders[k]));
    }
}

KERNEL sx(int n, int first, uint seed, uint iteration, int procedure, global const int *barred,
          global float16 *V, global ushort *X) {
    if (n < 2) return;
    // The particles go backwards, so this kernel and `velocity` each begin with what is in cache.
    const size_t index = get_num_groups(0) - 1 - get_group_id(0), particle = first + index;
    const uint key = stream(seed, particle, iteration);
    const int bits = index_bits(n);
    Particle p;
    p.n = n;
    p.bits = bits;
    V += index * n * VECTORS;
    p.V = (global Floats *)V;
    p.ahead = V - n * VECTORS;
    p.X = X + particle * WIDTH;
    clear(&p, key);
    set_own_aside(&p, procedure == SX_PICK_COLUMN ? 1.0f : -INFINITY);
    if (procedure == SX_PICK_COLUMN) {
        pick_column(&p, key);
    } else {
        look_at_all(&p);
        second_target(&p, barred[particle]);
        global_max(&p);
    }
    put_own_back(&p);
    for (int l = 0; l < n; l++) p.X[tag_facility(p.held.tag[l], bits)] = l;
}
