// Equation 4:  X <- Sx(X + V),  one work-group per particle. See item/sx.cl for the procedures.
//
// A cell's value and tag pack into one long that sorts as cells do, so finding a facility's best
// cell, or the best of all facilities, is one coalesced read and one local reduction.
// `memory` holds 7 bytes for each of WIDTH facilities and locations.

#define PLACED 0xFFFF

INLINE long packed(float value, int tag) {
    const int bits = as_int(value);
    return upsample(bits < 0 ? -(bits & INT_MAX) : bits, (uint)tag);
}

KERNEL sx(int n, int first, uint seed, uint iteration, int procedure, global const int *barred,
          global const float *V, global ushort *X, local float *memory) {
    local long shared[GROUP];
    local float *value = memory;                              // by facility: its best cell's value
    local ushort *choice = (local ushort *)(value + WIDTH);   // and location; PickColumn's order
    local uchar *taken = (local uchar *)(choice + WIDTH);     // by location
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const int bits = index_bits(n), barred_picks = barred[particle];
    const bool greedy = procedure != SX_PICK_COLUMN;
    V += get_group_id(0) * n * WIDTH, X += particle * WIDTH;

    SHARE(l, n) taken[l] = 0, choice[l] = 0;
    SYNC();
    if (!greedy && MEMBER == 0) SHUFFLE(choice, key, n)
    SYNC();

    // Each turn makes one reduction: over `facility`'s cells, or with -1 over all facilities.
    // Greedy procedures first look at every facility, and again when the bar is lifted.
    int picks = 0, looked = 0, facility = -1;
    while (picks < n) {
        if (!greedy) {
            facility = choice[picks];
        } else {
            while (looked < n && choice[looked] == PLACED) looked++;
            if (looked < n) facility = looked++;
        }
        const float own = greedy && picks < barred_picks ? -INFINITY : 1.0f;
        long top = LONG_MIN;
        SHARE(k, n) {
            const int f = facility < 0 ? k : facility, l = facility < 0 ? choice[k] : k;
            if (facility < 0 ? l == PLACED : taken[l]) continue;
            const float v = facility < 0 ? value[f] : V[f * WIDTH + l] + (l == X[f] ? own : 0.0f);
            top = max(top, packed(v, facility_tag(key, f, bits) ^ location_tag(key, l, bits)));
        }
        top = group_max(top, shared);
        const int f = tag_facility((int)top, bits), l = tag_location((int)top, bits);
        const bool looking = greedy && facility >= 0, gone = taken[l];
        SYNC();
        if (MEMBER == 0 && looking) {
            value[f] = V[f * WIDTH + l] + (l == X[f] ? own : 0.0f);
            choice[f] = l;
        } else if (MEMBER == 0 && !gone) {
            X[f] = l, taken[l] = 1;
            if (greedy) choice[f] = PLACED;
        }
        facility = gone ? f : -1;
        if (!looking && !gone && ++picks == barred_picks) looked = 0;
        SYNC();
    }
}
