// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-item per particle.
//
// Sv raw clamps to ±vmax. Sv norm then divides each facility's row by its absolute sum.
// PL - X and PG - X touch three cells of a row, so they are scalar updates. Rows go 16 at a
// time through short passes, which keeps them in cache and gives the CPU independent work.

FOLD_ROWS(sum_rows, float16, PLUS)

// Each of the four passes fetches a quarter of a later row, so that memory never idles.
INLINE void fetch_quarter(global const float16 *row, int quarter, int n) {
#if CAPACITY <= 64
    if (quarter < VECTORS) FETCH_NOW(row + quarter);
#else
    for (int k = quarter; k < VECTORS; k += 4) FETCH_NOW(row + k);
#endif
}

KERNEL velocity(int n, int first, uint seed, uint iteration, int size, int sv, float c1, float c2,
                float c3, float vmax, global float16 *V, global const ushort *X,
                global const ushort *PL, global const ushort *PG) {
    const size_t particle = first + get_group_id(0);
    const uint key = stream(seed, particle, iteration);
    const float own = c2 * unit(draw(key, DRAW_R2)), social = c3 * unit(draw(key, DRAW_R3));
    X += particle * WIDTH, PL += particle * WIDTH, PG += particle / size * WIDTH;
    V += get_group_id(0) * n * VECTORS;
    const float pulls[2][2] = {{0.0f, own}, {0.0f, social}};
    // A normalised entry is at most 1, and each pull adds at most 1.
    const bool clamping = sv == SV_RAW || iteration == 1 || vmax < 3.01f;

    for (int base = 0; base < n; base += 16, V += 16 * VECTORS) {
        const int rows = min(16, n - base);
        for (int r = 0; r < rows; r++) {
            EACH_VECTOR(k) V[r * VECTORS + k] *= c1;
            fetch_quarter(V + (16 + r) * VECTORS, 0, n);
        }
        for (int r = 0; r < rows; r++) {
            global float *row = (global float *)(V + r * VECTORS);
            const int x = X[base + r], pl = PL[base + r], pg = PG[base + r];
            const float to_pl = pulls[0][pl != x], to_pg = pulls[1][pg != x];
            row[pl] += to_pl;
            row[pg] += to_pg;
            row[x] -= to_pl + to_pg;
            fetch_quarter(V + (16 + r) * VECTORS, 1, n);
        }
        for (int k = 0; clamping && k < rows * VECTORS; k++) {
            const float16 v = SMALLER(V[k], vmax);
            V[k] = LARGER(v, -vmax);
        }
        float16 sums[16];
        for (int r = 0; r < rows; r++) {
            float16 sum = 0.0f;
            EACH_VECTOR(k) {
                const float16 v = V[r * VECTORS + k];
                sum = k == 0 ? fabs(v) : sum + fabs(v);
            }
            sums[r] = sum;
            fetch_quarter(V + (16 + r) * VECTORS, 2, n);
        }
        for (int r = rows; r < 16; r++) sums[r] = 0.0f;
        const float16 totals = sum_rows(sums);
        union { float16 all; float of[16]; } factor;
        factor.all = sv == SV_NORM ? 1.0f / (totals >= TINY ? totals : 1.0f) : (float16)1.0f;
        for (int r = 0; r < rows; r++) {
            const float scale = factor.of[r];
            fetch_quarter(V + (16 + r) * VECTORS, 3, n);
            EACH_VECTOR(k) {
                const float16 v = V[r * VECTORS + k] * scale;
                V[r * VECTORS + k] = fabs(v) < TINY ? 0.0f : v;
            }
        }
    }
}
