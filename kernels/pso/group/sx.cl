// Equation 4:  X <- Sx(X + V),  one work-group per particle. See item/sx.cl for the procedures.
//
// A cell's value and tag pack into one long that sorts as cells do, so finding a facility's best
// cell, or the best of all facilities, is one coalesced read and one local reduction.
// `memory` holds 7 bytes for each of WIDTH facilities and locations.

#define PLACED 0xFFFF
#define ALL -1  // in place of a facility

typedef struct {
    int n, bits;
    uint key;
    global const float *V;
    global ushort *X;
    local float *value;    // by facility: its best cell's value
    local ushort *choice;  // and that cell's location, or PLACED; for PickColumn, the order
    local uchar *taken;    // by location
} Particle;

// A cell of V, with `own` added if it is the facility's present one. -INFINITY bars that cell.
INLINE float cell(const Particle *p, int f, int l, float own) {
    const int n = p->n;
    return p->V[f * WIDTH + l] + (l == p->X[f] ? own : 0.0f);
}

INLINE long packed(const Particle *p, float value, int f, int l) {
    const int tag = facility_tag(p->key, f, p->bits) ^ location_tag(p->key, l, p->bits);
    return upsample(SORTABLE(as_int(value)), (uint)tag);
}

// The highest in this member's share of a facility's free cells, or of ALL facilities' choices.
INLINE long highest_of_share(const Particle *p, int facility, float own) {
    long top = LONG_MIN;
    SHARE(k, p->n) {
        if (facility == ALL && p->choice[k] != PLACED)
            top = max(top, packed(p, p->value[k], k, p->choice[k]));
        if (facility != ALL && !p->taken[k])
            top = max(top, packed(p, cell(p, facility, k, own), facility, k));
    }
    return top;
}

INLINE void note_choice(const Particle *p, int f, int l, float own) {
    p->value[f] = cell(p, f, l, own);
    p->choice[f] = l;
}

INLINE void take(const Particle *p, int f, int l, bool greedy) {
    p->X[f] = l;
    p->taken[l] = 1;
    if (greedy) p->choice[f] = PLACED;
}

KERNEL sx(int n, int first, uint seed, uint iteration, int procedure, global const int *barred,
          global const float *V, global ushort *X, local float *memory) {
    local long shared[GROUP];
    const size_t particle = first + get_group_id(0);
    local ushort *choice = (local ushort *)(memory + WIDTH);
    const Particle p = {
        .n = n,
        .bits = index_bits(n),
        .key = stream(seed, particle, iteration),
        .V = V + get_group_id(0) * n * WIDTH,
        .X = X + particle * WIDTH,
        .value = memory,
        .choice = choice,
        .taken = (local uchar *)(choice + WIDTH),
    };
    const int barred_picks = barred[particle];
    const bool greedy = procedure != SX_PICK_COLUMN;

    SHARE(k, n) p.taken[k] = choice[k] = 0;
    SYNC();
    if (!greedy && MEMBER == 0) SHUFFLE(choice, p.key, n)
    SYNC();

    // Each turn makes one reduction: over `facility`'s cells, or over ALL facilities.
    // Greedy procedures first look at every facility, and again when the bar is lifted.
    int picks = 0, looked = 0, facility = ALL;
    while (picks < n) {
        if (!greedy) {
            facility = choice[picks];
        } else {
            while (looked < n && choice[looked] == PLACED) looked++;
            if (looked < n) facility = looked++;
        }
        const float own = greedy && picks < barred_picks ? -INFINITY : 1.0f;
        const int tag = group_max(highest_of_share(&p, facility, own), shared);
        const int f = tag_facility(tag, p.bits);
        const int l = tag_location(tag, p.bits);
        const bool looking = greedy && facility != ALL;
        const bool gone = p.taken[l];  // since f chose it, so f must look again
        SYNC();
        if (MEMBER == 0 && looking) note_choice(&p, f, l, own);
        else if (MEMBER == 0 && !gone) take(&p, f, l, greedy);
        facility = gone ? f : ALL;
        if (!looking && !gone && ++picks == barred_picks) looked = 0;
        SYNC();
    }
}
