// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-group per particle.
//
// Teams of 16 members take a facility each and read its row together. Their 16 partial sums are
// the item layout's lanes and are added in the same order, so both layouts round alike.

FOLD(sum_lanes, float, PLUS)

typedef struct { float c1, own, social, vmax; } Forces;

// Inertia, pulls and clamp, in one lane of a row. Returns that lane's absolute sum.
INLINE float accelerate(int n, global float *row, int lane, Forces forces, int x, int pl, int pg) {
    const float to_pl = pl != x ? forces.own : 0.0f;
    const float to_pg = pg != x ? forces.social : 0.0f;
    float sum = 0.0f;
    for (int l = lane; l < n; l += 16) {
        float v = forces.c1 * row[l];
        if (l == pl) v += to_pl;
        if (l == pg) v += to_pg;
        if (l == x) v -= to_pl + to_pg;
        v = clamp(v, -forces.vmax, forces.vmax);
        row[l] = v;
        sum += fabs(v);
    }
    return sum;
}

INLINE void scale(int n, global float *row, int lane, float factor) {
    for (int l = lane; l < n; l += 16) {
        const float v = row[l] * factor;
        row[l] = fabs(v) < TINY ? 0.0f : v;
    }
}

KERNEL velocity(int n, int first, uint seed, uint iteration, int size, int sv, float c1, float c2,
                float c3, float vmax, global float *V, global const ushort *X,
                global const ushort *PL, global const ushort *PG) {
    local float sums[GROUP];
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const Forces forces = {c1, c2 * unit(draw(key, DRAW_R2)), c3 * unit(draw(key, DRAW_R3)), vmax};
    X += particle * WIDTH;
    PL += particle * WIDTH;
    PG += particle / size * WIDTH;
    V += get_group_id(0) * n * WIDTH;
    const int team = MEMBER / 16, lane = MEMBER % 16;

    for (int base = 0; base < n; base += GROUP / 16) {
        const int f = base + team;
        global float *row = V + f * WIDTH;
        sums[MEMBER] = f < n ? accelerate(n, row, lane, forces, X[f], PL[f], PG[f]) : 0.0f;
        SYNC();
        if (f < n) {
            const float total = sum_lanes(vload16(team, sums));
            scale(n, row, lane, sv == SV_NORM && total >= TINY ? 1.0f / total : 1.0f);
        }
        SYNC();
    }
}
