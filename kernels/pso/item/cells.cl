// A particle's cells as Sx sees them, and how to find a facility's highest. sx.cl makes the picks.
//
// Cells are ordered by value, then by their random tag (see swarm.cl), so no two are equal.

NATIVE_FOLD(highest_value, float, LARGER)
NATIVE_FOLD(highest_tag, int, LARGER)
NATIVE_FOLD_ROWS(highest_values, Floats, LARGER)

typedef struct { float value; int tag; } Cell;

// Lists that are read both lane by lane and as vectors.
typedef union { Floats part[CAPACITY / LANES]; float of[CAPACITY]; } Values;
typedef union { int16 sixteen[CAPACITY / 16]; Ints part[CAPACITY / LANES]; int of[CAPACITY]; } Tags;

typedef struct {
    int n, bits;
    global Floats *V;
    global const float16 *ahead;
    global ushort *X;
    Tags facility_tags, location_tags;
    Values own;         // by facility: its present cell of V
    Values stays_above; // by facility: its present cell of X + V, or less than any once that is taken
    Values other;       // by facility: the highest of its other cells; -INFINITY once placed
    Values staying;     // by location: the present cell of V there, while its facility may stay
    Values held;        // by location: -INFINITY while free, INFINITY once taken for good
    Tags held_tags;     // by location: of the cell that is held, or else of the present one
} Particle;

// Bit k says whether facility `first` + k has another cell as high as its bar. With a `stride` of
// 0, one bar is for all.
INLINE ulong reaching(const Particle *p, int first, const Floats *bars, int stride) {
    const int n = p->n;
    ulong found = 0;
#pragma unroll
    for (int k = 0; k < 64 / LANES; k++) {
        const int part = first / LANES + k;
        if (part < PARTS) found |= lanes_where(p->other.part[part] >= bars[stride * part]) << LANES * k;
    }
    return found;
}
#define EACH_REACHING(f, bars, stride)                                             \
    for (int first = 0; first < WIDTH; first += 64)                                \
        for (ulong f, left = reaching(p, first, bars, stride); left; left &= left - 1) \
            if (f = first + lowest_bit(left), true)

INLINE int beats(Cell a, Cell b) { return (a.value > b.value) | ((a.value == b.value) & (a.tag > b.tag)); }
INLINE Cell held_at(const Particle *p, size_t l) { return (Cell){p->held.of[l], p->held_tags.of[l]}; }
INLINE bool is_taken(const Particle *p, size_t l) { return as_int(p->held.of[l]) == as_int(INFINITY); }
INLINE void hold(Particle *p, size_t l, Cell cell) {
    p->held.of[l] = cell.value;
    p->held_tags.of[l] = cell.tag;
}

// Most CPUs with AVX-512 have room for two particles' V in their first cache.
#if defined(__AVX512F__)
#define FETCH_NEXT FETCH_NOW
#else
#define FETCH_NEXT FETCH_SOON
#endif

// The picks leave memory idle, so they fetch the next particle's V, two cache lines at a time.
INLINE void fetch_ahead(Particle *p) {
    if (CAPACITY > 64) return;  // a large V would not stay in cache
    FETCH_NEXT(p->ahead++);
    FETCH_NEXT(p->ahead++);
}

// Draws the tags. Every location is free. The padding is taken, and its tags are negative.
INLINE void clear(Particle *p, uint key) {
    const int n = p->n, bits = p->bits;
    EACH_VECTOR(k) {
        const int16 i = LANE + 16 * k;
        const int16 facility_lots = as_int16(RANDOM_PART(draw16(key, DRAW_FACILITY + i), bits));
        const int16 location_lots = as_int16(RANDOM_PART(draw16(key, DRAW_LOCATION + i), bits));
        p->facility_tags.sixteen[k] = facility_lots | i << bits | i;
        p->location_tags.sixteen[k] = location_lots | i | (i < n ? 0 : INT_MIN);
    }
    EACH_PART(k) {
        p->held.part[k] = NATIVE_LANE + LANES * k < n ? (Floats)-INFINITY : (Floats)INFINITY;
        if (LANES * k < WIDTH - 16) continue;
        p->own.part[k] = p->staying.part[k] = 0.0f;
        p->held_tags.part[k] = 0;
    }
}

INLINE global float *own_cell(const Particle *p, size_t f) {
    const int n = p->n;
    return (global float *)p->V + f * WIDTH + p->X[f];
}

// Bars the present cells in V itself, which is less work than masking each row that is read.
INLINE void set_own_aside(Particle *p) {
    const int n = p->n;
    global float *row = (global float *)p->V;
    global const ushort *X = p->X;
#pragma unroll 4
    for (size_t f = 0; f < n; f++, row += WIDTH) {
        const size_t x = X[f];
        p->own.of[f] = p->staying.of[x] = row[x];
        p->held_tags.of[x] = p->facility_tags.of[f];
        row[x] = -INFINITY;
        if (f % 4 == 0) fetch_ahead(p);
    }
    EACH_PART(k) {
        p->held_tags.part[k] ^= p->location_tags.part[k];
        p->stays_above.part[k] = p->own.part[k] + 1.0f;
    }
}

// From now on, facility f's row is that of X + V.
INLINE void admit_own(Particle *p, size_t f) { *own_cell(p, f) = p->own.of[f] + 1.0f; }

INLINE void put_own_back(Particle *p) {
#pragma unroll 4
    for (size_t f = 0, n = p->n; f < n; f++) *own_cell(p, f) = p->own.of[f];
}

// Lists the facilities whose entry in `others` is out of date.
INLINE size_t list_changed(int n, global const Floats *others, uint *changed) {
    size_t count = 0;
    for (int first = 0; first < n; first += 64) {
        ulong left = 0;
#pragma unroll
        for (int k = 0; k < 64 / LANES; k++) {
            const int part = first / LANES + k;
            if (part < PARTS) left |= lanes_where(others[part] != others[part]) << LANES * k;
        }
        for (; left; left &= left - 1) changed[count++] = first + lowest_bit(left);
    }
    return count;
}

// Brings `others` up to date. Rows go in blocks of as many as a vector has lanes, which share their
// reductions. Where a row's highest cell lies is left open, since most facilities never need to know.
INLINE void find_others(Particle *p, global float *others) {
    const int n = p->n, padded_from = PARTS - 16 / LANES;
    Floats padding[16 / LANES];
    for (int k = 0; k < 16 / LANES; k++) padding[k] = LARGER(p->held.part[padded_from + k], 0.0f);
    uint changed[CAPACITY + LANES];
    const size_t count = list_changed(n, (global const Floats *)others, changed);
    EACH_PART(k)
        p->other.part[k] = NATIVE_LANE + LANES * k < n ? ((global const Floats *)others)[k] : -INFINITY;
    if (count == 0) return;
#pragma unroll
    for (int k = 0; k < LANES - 1; k++) changed[count + k] = changed[0];
    for (size_t first = 0; first < count; first += LANES) {
        Floats tops[LANES];
#pragma unroll
        for (size_t r = 0; r < LANES; r++) {
            global const Floats *row = p->V + (size_t)changed[first + r] * PARTS;
            Floats top = row[padded_from] - padding[0];
            if (LANES == 8) top = LARGER(top, row[PARTS - 1] - padding[16 / LANES - 1]);
            EACH_PART(k) if (k < padded_from) top = LARGER(top, row[k]);
            tops[r] = top;
            fetch_ahead(p);
        }
        const volatile union { Floats all; float of[LANES]; } highest = {highest_values(tops)};
#pragma unroll
        for (size_t r = 0; r < LANES; r++)
            others[changed[first + r]] = p->other.of[changed[first + r]] = highest.of[r];
    }
}

// The highest tag among the cells of facility f's `row` that have this value, lane by lane.
INLINE Ints tags_at(const Particle *p, size_t f, const Floats *row, float value) {
    const int n = p->n, mine = p->facility_tags.of[f];
    Ints top = 0;
    EACH_PART(k) {
        const Ints tags = row[k] == value ? mine ^ p->location_tags.part[k] : 0;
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
#elif defined(__AVX512DQ__) && CAPACITY <= 64
#undef BY_MASK
#define BY_MASK 1
INLINE ulong cells_at(const Floats *row, float value) {
    ulong mask = 0;
    EACH_PART(k) mask |= lanes_where(row[k] == value) << 16 * k;
    return mask;
}
#endif

INLINE int tag_at(const Particle *p, size_t f, const Floats *row, float value) {
#if BY_MASK
    const ulong mask = cells_at(row, value);
    if ((mask & (mask - 1)) == 0) return p->facility_tags.of[f] ^ p->location_tags.of[lowest_bit(mask)];
#endif
    return highest_tag(tags_at(p, f, row, value));
}

// The highest of facility f's cells that have this value.
INLINE Cell cell_with(Particle *p, size_t f, float value, bool ties_are_likely) {
    const int n = p->n;
    Floats row[CAPACITY / LANES];
    EACH_PART(k) row[k] = p->V[f * PARTS + k];
    if (ties_are_likely) return (Cell){value, highest_tag(tags_at(p, f, row, value))};
    return (Cell){value, tag_at(p, f, row, value)};
}

typedef enum { HIGHER, AS_HIGH, BETTER } Bar;  // by value, by value or equal, or by value and tag

// Facility f's highest cell among those that pass the bar of their location's holder.
INLINE Cell best_cell(Particle *p, size_t f, Bar bar) {
    fetch_ahead(p);
    const int n = p->n, mine = p->facility_tags.of[f];
    Floats row[CAPACITY / LANES], top = -INFINITY;
    EACH_PART(k) {
        const Floats v = p->V[f * PARTS + k], held = p->held.part[k];
        Ints passes = bar == AS_HIGH ? v >= held : v > held;
        if (bar == BETTER) passes |= (v == held) & ((mine ^ p->location_tags.part[k]) > p->held_tags.part[k]);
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
        if (beats(bid, held_at(p, tag_location(bid.tag, p->bits)))) return bid;
    }
    return best_cell(p, f, BETTER);
}
