// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-group per particle.
//
// Teams of 16 members take a facility each and read its row together. Their 16 partial sums are
// the item layout's lanes and are added in the same order, so both layouts round alike.

FOLD(sum_lanes, float, PLUS)

// A member keeps this many cells in registers until its row's sum is known, and reads any others again.
#define KEPT 8
#define EACH_KEPT(k, l) _Pragma("unroll") for (int k = 0, l = lane; k < KEPT; k++, l += 16) if (l < n)
#define EACH_OTHER(l) for (int l = lane + 16 * KEPT; l < n; l += 16)

typedef struct {
    global float *cells;
    int x, pl, pg;
    float own, social;  // the pulls towards pl and pg
} Row;

// A cell after inertia, pulls and clamp.
INLINE float accelerated(Row row, int l, Forces forces) {
    const float to_pl = row.pl != row.x ? row.own : 0.0f;
    const float to_pg = row.pg != row.x ? row.social : 0.0f;
    float v = forces.c1 * row.cells[l];
    if (l == row.pl) v += to_pl;
    if (l == row.pg) v += to_pg;
    if (l == row.x) v -= to_pl + to_pg;
    return clamp(v, -forces.vmax, forces.vmax);
}

// Returns the absolute sum of one lane of the row.
INLINE float read_lane(int n, Row row, int lane, Forces forces, float *kept) {
    float sum = 0.0f;
    EACH_KEPT(k, l) sum += fabs(kept[k] = accelerated(row, l, forces));
    EACH_OTHER(l) sum += fabs(accelerated(row, l, forces));
    return sum;
}

INLINE float scaled(float v, float factor) { return fabs(v * factor) < TINY ? 0.0f : v * factor; }

INLINE void write_lane(int n, Row row, int lane, Forces forces, const float *kept, float total) {
    const float factor = forces.sv == SV_NORM && total >= TINY ? 1.0f / total : 1.0f;
    EACH_KEPT(k, l) row.cells[l] = scaled(kept[k], factor);
    EACH_OTHER(l) row.cells[l] = scaled(accelerated(row, l, forces), factor);
}

KERNEL velocity(int n, int first, uint seed, uint iteration, int size, int sv, float c1, float c2,
                float c3, float vmax, global float *V, global const ushort *X,
                global const ushort *PL, global const ushort *PG) {
    local float both_sums[2 * GROUP];  // the halves take turns, which saves a barrier
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const Forces forces = {sv, c1, c2, c3, vmax};
    const float own = c2 * unit(draw(key, DRAW_R2)), social = c3 * unit(draw(key, DRAW_R3));
    X += particle * WIDTH;
    PL += particle * WIDTH;
    PG += particle / size * WIDTH;
    V += get_group_id(0) * n * WIDTH;
    const int teams = GROUP / 16, team = MEMBER / 16, lane = MEMBER % 16;

    for (int turn = 0; turn * teams < n; turn++) {
        const int f = turn * teams + team;
        local float *sums = both_sums + turn % 2 * GROUP;
        float kept[KEPT];
        Row row;
        if (f < n) {
            row = (Row){V + f * WIDTH, X[f], PL[f], PG[f], own, social};
            sums[MEMBER] = read_lane(n, row, lane, forces, kept);
        }
        SYNC();
        if (f < n) write_lane(n, row, lane, forces, kept, sum_lanes(vload16(team, sums)));
    }
}
