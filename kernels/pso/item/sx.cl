// Equation 4:  X <- Sx(X + V),  one work-item per particle.
//
// Cells are ordered by value, then by their random tag (see swarm.cl), so no two are equal.
//   GlobalMax     takes the highest free cell, n times (Algorithm 1).
//   SecondTarget  does the same, with X's own cells barred for the first `barred` picks.
//   PickColumn    visits the facilities in random order; each takes its highest free cell.

NATIVE_FOLD(highest_value, float, LARGER)
NATIVE_FOLD(highest_tag, int, LARGER)
NATIVE_FOLD_ROWS(highest_values, Floats, LARGER)
NATIVE_FOLD_ROWS(highest_tags, Ints, LARGER)

typedef struct { float value; int tag; } Cell;

// A list of cells in vector form: one for each facility, or one for each location.
typedef struct {
    union { Floats values[CAPACITY / LANES]; float value[CAPACITY]; };
    union { Ints tags[CAPACITY / LANES]; int tag[CAPACITY]; };
} Cells;

typedef struct {
    int n, bits;
    global const Floats *V;
    global const float16 *ahead;
    global ushort *X;
    union { Ints facility_tags[CAPACITY / LANES]; int facility_tag[CAPACITY]; };
    union { Ints location_tags[CAPACITY / LANES]; int location_tag[CAPACITY]; };
    Cells held;  // by location: -INFINITY while free, INFINITY once taken for good
    Cells own;   // by facility: its present cell of V
    Cells best;  // by facility: its best cell when last looked at, -INFINITY once placed
} Particle;

INLINE int beats(Cell a, Cell b) { return (a.value > b.value) | ((a.value == b.value) & (a.tag > b.tag)); }
INLINE Cell get(const Cells *cells, size_t k) { return (Cell){cells->value[k], cells->tag[k]}; }
INLINE void put(Cells *cells, size_t k, Cell cell) {
    cells->value[k] = cell.value;
    cells->tag[k] = cell.tag;
}

// The picks leave memory idle, so they fetch the next particle's V, a few cache lines at a time.
INLINE void fetch_ahead(Particle *p, int lines) {
#pragma unroll
    for (int k = 0; k < lines; k++)
        if (CAPACITY <= 64) FETCH_SOON(p->ahead++);  // a large V would not stay in cache
}

// Part k of a row, with `own` added to its cell x. `own` is 1 or -INFINITY.
#if LANES == 8 && CAPACITY <= 64
// Without mask registers it is quicker to add a window onto one of these, placed to start at x.
constant float SPIKES[2][128] = {{[64] = 1.0f}, {[64] = -INFINITY}};
typedef Floats __attribute__((aligned(4))) LooseFloats;
INLINE Floats with_own(Floats v, int k, int x, float own) {
    return v + ((constant LooseFloats *)(SPIKES[own < 0] + 64 - x))[k];
}
#else
INLINE Floats with_own(Floats v, int k, int x, float own) {
    return NATIVE_LANE + LANES * k == x ? v + own : v;
}
#endif

// The highest tag among the cells of `row` that have this value, lane by lane. No tag is negative.
INLINE Ints tags_at(const Particle *p, int mine, const Floats *row, float value) {
    const int n = p->n;
    Ints top = 0;
    EACH_PART(k) {
        const Ints tags = row[k] == value ? mine ^ p->location_tags[k] : 0;
        top = LARGER(top, tags);
    }
    return top;
}

typedef enum { HIGHER, AS_HIGH, BETTER } Bar;  // by value, by value or equal, or by value and tag

// Facility f's highest cell among those that pass the bar of their location's holder.
// `own` is added to its present cell: 1 gives X + V, and -INFINITY bars the cell.
INLINE Cell best_cell(Particle *p, size_t f, float own, Bar bar) {
    fetch_ahead(p, 2);
    const int n = p->n, x = p->X[f], mine = p->facility_tag[f];
    Floats row[CAPACITY / LANES], top = -INFINITY;
    EACH_PART(k) {
        const Floats v = with_own(p->V[f * PARTS + k], k, x, own), held = p->held.values[k];
        Ints passes = bar == AS_HIGH ? v >= held : v > held;
        if (bar == BETTER) passes |= (v == held) & ((mine ^ p->location_tags[k]) > p->held.tags[k]);
        row[k] = passes ? v : -INFINITY;
        top = LARGER(top, row[k]);
    }
    const float value = highest_value(top);
    return (Cell){value, highest_tag(tags_at(p, mine, row, value))};
}

// Its best cell that beats the holder. With AVX2 it pays to look at tags only after a lost tie.
INLINE Cell next_bid(Particle *p, size_t f) {
    if (LANES == 8) {
        const Cell bid = best_cell(p, f, 1.0f, AS_HIGH);
        if (beats(bid, get(&p->held, tag_location(bid.tag, p->bits)))) return bid;
    }
    return best_cell(p, f, 1.0f, BETTER);
}

// Every facility's present cell, and its highest other one. Small rows go as many at a time as a
// vector has lanes, and share their reductions.
INLINE void look_at_all(Particle *p) {
    const int n = p->n;
    for (size_t f = 0; f < n; f++) p->own.tag[f] = p->facility_tag[f] ^ p->location_tag[p->X[f]];
#if CAPACITY > 64
    for (size_t f = 0; f < n; f++) {
        EACH_VECTOR(k) FETCH_SOON(p->V + (f + 2) * PARTS + k * (16 / LANES));
        put(&p->best, f, best_cell(p, f, -INFINITY, HIGHER));
        p->own.value[f] = ((global const float *)p->V)[f * WIDTH + p->X[f]];
    }
#else
    for (size_t block = 0; block < PARTS; block++) {
        const size_t base = LANES * block, rows = clamp(n - (int)base, 0, LANES);
        global const Floats *V = p->V + base * PARTS;
        Floats open[LANES][PARTS], tops[LANES];
        Ints tags[LANES];
        for (size_t r = rows; r < LANES; r++) {
            tops[r] = -INFINITY;
            tags[r] = -1;
        }
        for (size_t r = 0; r < rows; r++) {
            const int x = p->X[base + r];
            Floats top;
            EACH_PART(k) {
                Floats v = with_own(V[r * PARTS + k], k, x, -INFINITY);
                if (LANES * k >= WIDTH - 16) v = NATIVE_LANE + LANES * k < n ? v : -INFINITY;
                open[r][k] = v;
                top = k == 0 ? v : LARGER(top, v);
            }
            tops[r] = top;
            p->own.value[base + r] = ((global const float *)V)[r * WIDTH + x];
        }
        p->best.values[block] = highest_values(tops);
        for (size_t r = 0; r < rows; r++) {
            tags[r] = tags_at(p, p->facility_tag[base + r], open[r], p->best.value[base + r]);
            fetch_ahead(p, 1);
        }
        p->best.tags[block] = highest_tags(tags);
    }
#endif
}

INLINE void take(Particle *p, int tag) {
    const int f = tag_facility(tag, p->bits), l = tag_location(tag, p->bits);
    put(&p->held, l, (Cell){INFINITY, tag});
    p->best.value[f] = -INFINITY;
}

INLINE void pick_column(Particle *p, uint key) {
    ushort order[CAPACITY];
    SHUFFLE(order, key, p->n)
    for (int k = 0; k < p->n; k++) take(p, best_cell(p, order[k], 1.0f, HIGHER).tag);
}

// SecondTarget's barred picks. A facility whose best location has gone is looked at again
// only when it reaches the top.
INLINE void second_target(Particle *p, int picks) {
    const int n = p->n;
    while (picks > 0) {
        fetch_ahead(p, 4);
        Floats top = -INFINITY;
        EACH_PART(k) top = LARGER(top, p->best.values[k]);
        const float value = highest_value(top);
        Ints tags = -1;
        EACH_PART(k)
            tags = p->best.values[k] == value ? LARGER(tags, p->best.tags[k]) : tags;
        const int tag = highest_tag(tags), f = tag_facility(tag, p->bits);
        if (p->held.value[tag_location(tag, p->bits)] == INFINITY) {
            put(&p->best, f, best_cell(p, f, -INFINITY, HIGHER));
        } else {
            take(p, tag);
            picks--;
        }
    }
}

// GlobalMax for the facilities still unplaced. Its result is the only stable matching under the
// order of cells, so we may get there in any order: facilities bid for their best cell, a
// location holds the highest bid, and the losers bid again. Bids of one round are independent,
// which lets the CPU overlap them.
INLINE void global_max(Particle *p) {
    const int n = p->n, bits = p->bits;
    ushort bidders[CAPACITY];
    size_t count = 0;
    EACH_PART(k) {
        const Floats own = p->own.values[k] + 1.0f, other = p->best.values[k];
        const Ints stays = (other != -INFINITY) &
                            ((own > other) | ((own == other) & (p->own.tags[k] > p->best.tags[k])));
        p->best.values[k] = stays ? own : other;
        p->best.tags[k] = stays ? p->own.tags[k] : p->best.tags[k];
    }
    for (int f = 0; f < n; f++) {
        bidders[count] = f;
        count += as_int(p->best.value[f]) != as_int(-INFINITY);
    }
    while (count > 0) {
        size_t losers = 0;
        for (size_t k = 0; k < count; k++) {
            const size_t f = bidders[k];
            Cell bid = get(&p->best, f);
            const size_t l = (bid.tag ^ f) & ((1 << bits) - 1);
            const Cell holder = get(&p->held, l);
            fetch_ahead(p, 1);
            if (as_int(holder.value) == as_int(-INFINITY)) {
                put(&p->held, l, bid);
                continue;
            }
            const int swap = (bid.tag ^ holder.tag) & -beats(bid, holder);
            put(&p->held, l, (Cell){LARGER(bid.value, holder.value), holder.tag ^ swap});
            bidders[losers++] = tag_facility(bid.tag ^ swap, bits);
        }
        count = losers;
        for (size_t k = 0; k < count; k++)
            put(&p->best, bidders[k], next_bid(p, bidders[k]));
    }
}

// Draws the tags. Every location is free, and the padding is taken.
INLINE void clear(Particle *p, uint key) {
    const int n = p->n, bits = p->bits;
    EACH_VECTOR(k) {
        const int16 i = LANE + 16 * k;
        const int16 facility_lots = as_int16(RANDOM_PART(draw16(key, DRAW_FACILITY + i), bits));
        const int16 location_lots = as_int16(RANDOM_PART(draw16(key, DRAW_LOCATION + i), bits));
        vstore16(facility_lots | i << bits | i, k, p->facility_tag);
        vstore16(location_lots | i, k, p->location_tag);
    }
    EACH_PART(k) {
        p->held.values[k] = NATIVE_LANE + LANES * k < n ? (Floats)-INFINITY : (Floats)INFINITY;
        p->best.values[k] = p->own.values[k] = -INFINITY;
        p->held.tags[k] = p->best.tags[k] = p->own.tags[k] = -1;
    }
}

KERNEL sx(int n, int first, uint seed, uint iteration, int procedure, global const int *barred,
          global const float16 *V, global ushort *X) {
    if (n < 2) return;
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const int bits = index_bits(n);
    Particle p;
    p.n = n;
    p.bits = bits;
    V += get_group_id(0) * n * VECTORS;
    p.V = (global const Floats *)V;
    p.ahead = V + n * VECTORS;
    p.X = X + particle * WIDTH;
    clear(&p, key);
    if (procedure == SX_PICK_COLUMN) {
        pick_column(&p, key);
    } else {
        look_at_all(&p);
        second_target(&p, barred[particle]);
        global_max(&p);
    }
    for (int l = 0; l < n; l++) p.X[tag_facility(p.held.tag[l], bits)] = l;
}
