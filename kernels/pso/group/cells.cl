// A particle's cells as Sx sees them, and how members find a facility's highest. sx.cl makes the picks.
//
// A cell's value and tag pack into one long that sorts as cells do, and says which cell it is.

// The memory of the lists below. It is global for a problem that is too large for local memory.
#if IS_LOCAL
#define SCRATCH local
#else
#define SCRATCH global
#endif

#define NOBODY -1
#define NO_CELL LONG_MIN
#define FOR_GOOD INT_MAX  // in place of a cell's value, so that nothing beats it
#define LEAST_LANES 8     // that read a row together: 32 bytes, the least that a GPU fetches

typedef struct {
    int n, bits;
    uint key;
    global const float *V;
    float own;                       // what is added to X's cells: 1, or -INFINITY to bar them
    SCRATCH long *bid;               // by facility: its best cell when it last looked
    SCRATCH int *holder;             // by location: the facility with the highest bid
    SCRATCH int *location_tags;
    SCRATCH ushort *x;               // by facility: its present location
    SCRATCH ushort *waiting;         // a ring of 2 WIDTH facilities that must look; or their order
    SCRATCH uchar *looks;            // by facility: 0, 1, or 2 for more
    local int *waiting_end;
    local long *found;               // by member, twice: the highest cell of its share
} Particle;

#define SCRATCH_BYTES 24  // for each of WIDTH; solvers/pso/layouts.py has the same number

INLINE void lay_out(Particle *p, SCRATCH long *memory) {
    const int n = p->n;
    p->bid = memory;
    p->holder = (SCRATCH int *)(p->bid + WIDTH);
    p->location_tags = p->holder + WIDTH;
    p->x = (SCRATCH ushort *)(p->location_tags + WIDTH);
    p->waiting = p->x + WIDTH;
    p->looks = (SCRATCH uchar *)(p->waiting + 2 * WIDTH);
}

INLINE int location_of(const Particle *p, long cell) { return tag_location((int)cell, p->bits); }
INLINE long for_good(long cell) { return upsample(FOR_GOOD, (uint)cell); }
INLINE bool is_for_good(long cell) { return cell >> 32 == FOR_GOOD; }

INLINE long cell_at(const Particle *p, int f, int tag_of_f, int l) {
    const int n = p->n;
    const float value = p->V[f * WIDTH + l] + (l == p->x[f] ? p->own : 0.0f);
    return upsample(SORTABLE(as_int(value)), (uint)(tag_of_f ^ p->location_tags[l]));
}

INLINE long held_at(const Particle *p, int l) {
    return p->holder[l] == NOBODY ? NO_CELL : p->bid[p->holder[l]];
}

// The highest of one lane's cells of facility f, among those that beat their location's holder.
INLINE long highest_in_lane(const Particle *p, int f, int lane, int lanes) {
    const int tag_of_f = facility_tag(p->key, f, p->bits);
    long top = NO_CELL;
    for (int l = lane; l < p->n; l += lanes) {
        const long held = held_at(p, l);
        if (is_for_good(held)) continue;  // without reading V
        const long cell = cell_at(p, f, tag_of_f, l);
        if (cell > held) top = max(top, cell);
    }
    return top;
}

INLINE long highest_of(local const long *found, int lanes) {
    long top = found[0];
    for (int k = 1; k < lanes; k++) top = max(top, found[k]);
    return top;
}

// More lanes would spend longer on their results than on the row.
INLINE int most_lanes(int n) { return min(GROUP, max(LEAST_LANES, WIDTH / 4)); }

// The facility at this place of the ring, unless its bid is below `cut`.
INLINE int waiting_at(const Particle *p, int place, long cut) {
    const int n = p->n, f = p->waiting[place % (2 * WIDTH)];
    return p->bid[f] < cut ? NOBODY : f;
}

// Gives each waiting facility its next bid. The fewer they are, the more members share a row.
INLINE void look(const Particle *p, int begin, int end, long cut) {
    const int lanes = clamp(GROUP / (end - begin), LEAST_LANES, most_lanes(p->n));
    const int rows = GROUP / lanes, row = MEMBER / lanes, lane = MEMBER % lanes;
    for (int first = begin; first < end; first += rows) {
        const int f = row < rows && first + row < end ? waiting_at(p, first + row, cut) : NOBODY;
        if (f != NOBODY) p->found[MEMBER] = highest_in_lane(p, f, lane, lanes);
        SYNC();
        if (f != NOBODY && lane == 0) {
            p->bid[f] = highest_of(p->found + MEMBER, lanes);
            p->looks[f] = min(p->looks[f] + 1, 2);
        }
        SYNC();
    }
}
