// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-item per particle.
//
// Sv raw clamps to ±vmax. Sv norm then divides each facility's row by its absolute sum.
// PL - X and PG - X touch three cells of a row, so they are scalar updates. Rows go 16 at a
// time through short passes, which keeps them in cache and gives the CPU independent work.

FOLD_ROWS(sum_rows, float16, PLUS)
typedef union { float16 all; float of[16]; } Lanes;

#define EACH_ROW(r, row) \
    for (size_t r = 0, row = 0; r < rows; r++, row += VECTORS)

// Each of the four passes fetches a quarter of a later row, so that memory never idles.
INLINE void fetch_quarter(global const float16 *row, int quarter, int n) {
#if CAPACITY <= 64
    if (quarter < VECTORS) FETCH_NOW(row + 16 * VECTORS + quarter);
#else
    for (int k = quarter; k < VECTORS; k += 4) FETCH_SOON(row + 16 * VECTORS + k);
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
    // A normalised entry is at most 1, and each pull adds at most 1.
    const bool clamping = sv == SV_RAW || iteration == 1 || vmax < 3.01f;

    for (int left = n; left > 0; left -= 16, V += 16 * VECTORS, X += 16, PL += 16, PG += 16) {
        const size_t rows = min(16, left);
        EACH_ROW(r, row) {
            EACH_VECTOR(k) V[row + k] *= c1;
            fetch_quarter(V + row, 0, n);
        }

        const ushort16 x = *(global const ushort16 *)X;
        Lanes to_pl, to_pg, away, factor;
        to_pl.all = convert_int16(*(global const ushort16 *)PL != x) ? (float16)own : 0.0f;
        to_pg.all = convert_int16(*(global const ushort16 *)PG != x) ? (float16)social : 0.0f;
        away.all = to_pl.all + to_pg.all;
        EACH_ROW(r, row) {
            global float *cells = (global float *)(V + row);
            cells[PL[r]] += to_pl.of[r];
            cells[PG[r]] += to_pg.of[r];
            cells[X[r]] -= away.of[r];
            fetch_quarter(V + row, 1, n);
        }
        for (size_t k = 0; clamping && k < rows * VECTORS; k++) {
            const float16 v = SMALLER(V[k], vmax);
            V[k] = LARGER(v, -vmax);
        }

        float16 sums[16];
        EACH_ROW(r, row) {
            float16 sum = 0.0f;
            EACH_VECTOR(k) sum = k == 0 ? fabs(V[row]) : sum + fabs(V[row + k]);
            sums[r] = sum;
            fetch_quarter(V + row, 2, n);
        }
        for (int r = rows; r < 16; r++) sums[r] = 0.0f;
        const float16 totals = sum_rows(sums);
        factor.all = sv == SV_NORM ? 1.0f / (totals >= TINY ? totals : 1.0f) : (float16)1.0f;
        EACH_ROW(r, row) {
            const float scale = factor.of[r];
            EACH_VECTOR(k) {
                const float16 v = V[row + k] * scale;
                V[row + k] = fabs(v) < TINY ? 0.0f : v;
            }
            fetch_quarter(V + row, 3, n);
        }
    }
}
