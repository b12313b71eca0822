// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-group per particle.
//
// Teams of 16 members take a facility each and read its row together. Their 16 partial sums are
// the item layout's lanes and are added in the same order, so both layouts round alike.

FOLD(sum_lanes, float, PLUS)

KERNEL velocity(int n, int first, uint seed, uint iteration, int size, int sv, float c1, float c2,
                float c3, float vmax, global float *V, global const ushort *X,
                global const ushort *PL, global const ushort *PG) {
    local float sums[GROUP];
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const float own = c2 * unit(draw(key, DRAW_R2)), social = c3 * unit(draw(key, DRAW_R3));
    X += particle * WIDTH, PL += particle * WIDTH, PG += particle / size * WIDTH;
    V += get_group_id(0) * n * WIDTH;
    const int team = MEMBER / 16, lane = MEMBER % 16;

    for (int base = 0; base < n; base += GROUP / 16) {
        const int f = base + team;
        float sum = 0.0f;
        if (f < n) {
            const int x = X[f], pl = PL[f], pg = PG[f];
            const float to_pl = pl != x ? own : 0.0f, to_pg = pg != x ? social : 0.0f;
            for (int l = lane; l < n; l += 16) {
                float v = c1 * V[f * WIDTH + l];
                if (l == pl) v += to_pl;
                if (l == pg) v += to_pg;
                if (l == x) v -= to_pl + to_pg;
                V[f * WIDTH + l] = v = clamp(v, -vmax, vmax);
                sum += fabs(v);
            }
        }
        sums[MEMBER] = sum;
        SYNC();
        if (f < n) {
            const float total = sum_lanes(vload16(team, sums));
            const float factor = sv == SV_NORM && total >= TINY ? 1.0f / total : 1.0f;
            for (int l = lane; l < n; l += 16) {
                const float v = V[f * WIDTH + l] * factor;
                V[f * WIDTH + l] = fabs(v) < TINY ? 0.0f : v;
            }
        }
        SYNC();
    }
}
