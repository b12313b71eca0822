// A particle's cells as Sx sees them, and how to find a facility's highest. sx.cl makes the picks.
//
// Cells are ordered by value, then by their random tag (see swarm.cl), so no two are equal.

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
    global Floats *V;
    global const float16 *ahead;
    global ushort *X;
    union { int16 facility_tag16[CAPACITY / 16]; int facility_tag[CAPACITY]; };
    union {
        int16 location_tag16[CAPACITY / 16];
        Ints location_tags[CAPACITY / LANES];
        int location_tag[CAPACITY];
    };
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

// Draws the tags. Every location is free. The padding is taken, and its tags are negative.
INLINE void clear(Particle *p, uint key) {
    const int n = p->n, bits = p->bits;
    EACH_VECTOR(k) {
        const int16 i = LANE + 16 * k;
        const int16 facility_lots = as_int16(RANDOM_PART(draw16(key, DRAW_FACILITY + i), bits));
        const int16 location_lots = as_int16(RANDOM_PART(draw16(key, DRAW_LOCATION + i), bits));
        p->facility_tag16[k] = facility_lots | i << bits | i;
        p->location_tag16[k] = location_lots | i | (i < n ? 0 : INT_MIN);
    }
    EACH_PART(k) {
        p->held.values[k] = NATIVE_LANE + LANES * k < n ? (Floats)-INFINITY : (Floats)INFINITY;
        p->best.values[k] = p->own.values[k] = -INFINITY;
        p->held.tags[k] = p->best.tags[k] = p->own.tags[k] = -1;
    }
}

INLINE global float *own_cell(const Particle *p, size_t f) {
    const int n = p->n;
    return (global float *)p->V + f * WIDTH + p->X[f];
}

// Adds to the present cells in V itself, which is less work than adding X to each row that is read.
// 1 gives X + V, and -INFINITY bars them.
INLINE void set_own_aside(Particle *p, float plus) {
    const int n = p->n;
    global float *row = (global float *)p->V;
    global const ushort *X = p->X;
    for (size_t f = 0; f < n; f++, row += WIDTH) {
        const size_t x = X[f];
        const float value = row[x];
        row[x] = value + plus;
        put(&p->own, f, (Cell){value, p->facility_tag[f] ^ p->location_tag[x]});
    }
}

INLINE void put_own_back(Particle *p) {
    for (size_t f = 0, n = p->n; f < n; f++) *own_cell(p, f) = p->own.value[f];
}

// The highest tag among the cells of facility f's `row` that have this value, lane by lane.
INLINE Ints tags_at(const Particle *p, size_t f, const Floats *row, float value) {
    const int n = p->n, mine = p->facility_tag[f];
    Ints top = 0;
    EACH_PART(k) {
        const Ints tags = row[k] == value ? mine ^ p->location_tags[k] : 0;
        top = LARGER(top, tags);
    }
    return top;
}

// With AVX2, a mask of the cells that have a value shows most quickly that only one has.
#define BY_MASK (LANES == 8 && CAPACITY <= 64)
#if BY_MASK
INLINE ulong cells_at(const Floats *row, float value) {
    Ints equal[8] = {0};
    EACH_PART(k) equal[k] = row[k] == value;
    ulong mask = 0;
#pragma unroll
    for (int k = 0; k < PARTS; k += 4) {
        const Shorts low = X86(packssdw)(equal[k], equal[k + 1]);
        const Shorts high = X86(packssdw)(equal[k + 2], equal[k + 3]);
        const Ints in_order = AS(Ints, X86(packsswb)(low, high)).s04152637;
        mask |= (ulong)(uint)X86(pmovmskb)(AS(Bytes, in_order)) << 8 * k;
    }
    return mask;
}
#endif

INLINE int tag_at(const Particle *p, size_t f, const Floats *row, float value) {
#if BY_MASK
    const ulong mask = cells_at(row, value);
    if ((mask & (mask - 1)) == 0) return p->facility_tag[f] ^ p->location_tag[__builtin_ctzl(mask)];
#endif
    return highest_tag(tags_at(p, f, row, value));
}

typedef enum { HIGHER, AS_HIGH, BETTER } Bar;  // by value, by value or equal, or by value and tag

// Facility f's highest cell among those that pass the bar of their location's holder.
INLINE Cell best_cell(Particle *p, size_t f, Bar bar) {
    fetch_ahead(p, 2);
    const int n = p->n, mine = p->facility_tag[f];
    Floats row[CAPACITY / LANES], top = -INFINITY;
    EACH_PART(k) {
        const Floats v = p->V[f * PARTS + k], held = p->held.values[k];
        Ints passes = bar == AS_HIGH ? v >= held : v > held;
        if (bar == BETTER) passes |= (v == held) & ((mine ^ p->location_tags[k]) > p->held.tags[k]);
        row[k] = passes ? v : -INFINITY;
        top = LARGER(top, row[k]);
    }
    const float value = highest_value(top);
    return (Cell){value, tag_at(p, f, row, value)};
}

// Its best cell that beats the holder. With AVX2 it pays to look at tags only after a lost tie.
INLINE Cell next_bid(Particle *p, size_t f) {
    if (LANES == 8) {
        const Cell bid = best_cell(p, f, AS_HIGH);
        if (beats(bid, get(&p->held, tag_location(bid.tag, p->bits)))) return bid;
    }
    return best_cell(p, f, BETTER);
}

#if CAPACITY > 64

// Every facility's highest cell.
INLINE void look_at_all(Particle *p) {
    const int n = p->n;
    for (size_t f = 0; f < n; f++) {
        EACH_VECTOR(k) FETCH_SOON(p->V + (f + 2) * PARTS + k * (16 / LANES));
        put(&p->best, f, best_cell(p, f, HIGHER));
    }
}

#else

// Small rows go in blocks of as many as a vector has lanes, which share their reductions.
INLINE void find_values(Particle *p, size_t block, size_t rows) {
    global const Floats *V = p->V + LANES * block * PARTS;
    Floats tops[LANES];
    for (size_t r = rows; r < LANES; r++) tops[r] = -INFINITY;
    for (size_t r = 0; r < rows; r++) {
        Floats top;
        EACH_PART(k) {
            Floats v = V[r * PARTS + k];
            if (LANES * k >= WIDTH - 16) v -= LARGER(p->held.values[k], 0.0f);  // bars the padding
            top = k == 0 ? v : LARGER(top, v);
        }
        tops[r] = top;
    }
    p->best.values[block] = highest_values(tops);
}

INLINE void find_tags(Particle *p, size_t block, size_t rows) {
    Ints tags[LANES];
    for (size_t r = 0; r < rows; r++) {
        const size_t f = LANES * block + r;
        Floats row[PARTS];
        EACH_PART(k) row[k] = p->V[f * PARTS + k];
        if (BY_MASK) p->best.tag[f] = tag_at(p, f, row, p->best.value[f]);
        else tags[r] = tags_at(p, f, row, p->best.value[f]);
        fetch_ahead(p, 1);
    }
    if (BY_MASK) return;
    for (size_t r = rows; r < LANES; r++) tags[r] = -1;
    p->best.tags[block] = highest_tags(tags);
}

// Every facility's highest cell.
INLINE void look_at_all(Particle *p) {
    for (int base = 0; base < p->n; base += LANES) {
        const size_t rows = SMALLER(p->n - base, LANES);
        find_values(p, base / LANES, rows);
        find_tags(p, base / LANES, rows);
    }
}

#endif
