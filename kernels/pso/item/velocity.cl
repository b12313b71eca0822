// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-item per particle.
//
// Sv raw clamps to ±vmax. Sv norm then divides each facility's row by its absolute sum.
// PL - X and PG - X touch three cells of a row, so they are scalar updates. Rows go 16 at a
// time through short passes, which keeps them in cache and gives the CPU independent work.

NATIVE_FOLD_ROWS(sum_rows, Floats, PLUS)
typedef union { float16 all; Floats parts[16 / LANES]; float of[16]; } Lanes;

// Up to 16 rows of one particle's V.
typedef struct { int n; size_t rows; global Floats *V; } Band;
#define EACH_ROW(r, row)                                      \
    global Floats *row = band.V;                              \
    for (size_t r = 0; r < band.rows; r++, row += PARTS)

// The passes fetch the next band, a quarter of a row at a time and in order, so memory never idles.
INLINE void fetch_quarter(Band band, size_t quarter) {
    const int n = band.n;
    global const float *later = (global const float *)band.V + 16 * WIDTH + quarter * (WIDTH / 4);
#if CAPACITY <= 64
    FETCH_NOW(later);
#else
    for (int k = 0; k < WIDTH / 4; k += 16) FETCH_SOON(later + k);
#endif
}

INLINE void apply_inertia(Band band, float c1) {
    const int n = band.n;
    EACH_ROW(r, row) EACH_PART(k) row[k] *= c1;
}

INLINE void apply_pulls(Band band, float own, float social, global const ushort *X,
                        global const ushort *PL, global const ushort *PG) {
    const int n = band.n;
    const ushort16 x = *(global const ushort16 *)X;
    const ushort16 pl = *(global const ushort16 *)PL, pg = *(global const ushort16 *)PG;
    Lanes to_pl, to_pg, to_both, away;
    to_pl.all = convert_int16(pl != x) ? (float16)own : 0.0f;
    to_pg.all = convert_int16(pg != x) ? (float16)social : 0.0f;
    to_both.all = convert_int16(pl == pg) ? to_pl.all : 0.0f;
    away.all = to_pl.all + to_pg.all;
    EACH_ROW(r, row) {
        // The three may be one cell. All are read first, so that no load waits for a store.
        global float *at_pl = (global float *)row + PL[r], *at_pg = (global float *)row + PG[r];
        global float *at_x = (global float *)row + X[r];
        const float of_pl = *at_pl, of_pg = *at_pg, of_x = *at_x;
        *at_pl = of_pl + to_pl.of[r];
        *at_pg = of_pg + to_both.of[r] + to_pg.of[r];
        *at_x = of_x - away.of[r];
        fetch_quarter(band, r);
    }
}

INLINE void clamp_all(Band band, float vmax) {
    const int n = band.n;
    for (size_t k = 0; k < band.rows * PARTS; k++) {
        const Floats v = SMALLER(band.V[k], vmax);
        band.V[k] = LARGER(v, -vmax);
    }
}

// Unlike fabs(), this is one instruction on every driver.
#define MAGNITUDE(v) PASTE(as_float, LANES)(PASTE(as_int, LANES)(v) & INT_MAX)

// Each row's absolute sum, as 16 interleaved sums that are then added pairwise, on any CPU.
INLINE float16 absolute_sums(Band band) {
    const int n = band.n, ways = 16 / LANES;
    Floats sums[16];
    EACH_ROW(r, row) {
        Floats sum[16 / LANES];
        EACH_VECTOR(k) {
#pragma unroll
            for (int way = 0; way < ways; way++) {
                const Floats size = MAGNITUDE(row[ways * k + way]);
                sum[way] = k == 0 ? size : sum[way] + size;
            }
        }
        sums[r] = ways == 1 ? sum[0] : sum[0] + sum[ways - 1];
        fetch_quarter(band, band.rows + r);
    }
    for (int r = band.rows; r < 16; r++) sums[r] = 0.0f;
    Lanes totals;
#pragma unroll
    for (int way = 0; way < ways; way++) totals.parts[way] = sum_rows(sums + LANES * way);
    return totals.all;
}

INLINE void scale_rows(Band band, float16 factors) {
    const int n = band.n;
    const Lanes factor = {factors};
    EACH_ROW(r, row) {
        const float scale = factor.of[r];
        EACH_PART(k) {
            const Floats v = row[k] * scale;
            row[k] = MAGNITUDE(v) < TINY ? 0.0f : v;
        }
        fetch_quarter(band, 2 * (band.rows + r));
        fetch_quarter(band, 2 * (band.rows + r) + 1);
    }
}

INLINE void accelerate(int n, Forces forces, uint key, bool is_fresh, global Floats *V,
                       global const ushort *X, global const ushort *PL, global const ushort *PG) {
    const float c1 = forces.c1, vmax = forces.vmax;
    const float own = forces.c2 * unit(draw(key, DRAW_R2));
    const float social = forces.c3 * unit(draw(key, DRAW_R3));
    // A normalised entry is at most 1, and each pull adds at most 1.
    const bool clamping = forces.sv == SV_RAW || is_fresh || vmax < 3.01f;

    // Scaling by a power of two is exact, so such a c1 needs no pass of its own. V stays `early`
    // times too large until the last one.
    const bool waits = c1 == 0.25f || c1 == 0.5f || c1 == 1.0f;
    const float late = waits ? c1 : 1.0f, early = 1.0f / late;

    for (int top = 0; top < n; top += 16) {
        const Band band = {n, SMALLER(16, n - top), V + top * PARTS};
        if (!waits) apply_inertia(band, c1);
        apply_pulls(band, early * own, early * social, X + top, PL + top, PG + top);
        if (clamping) clamp_all(band, early * vmax);
        const float16 totals = late * absolute_sums(band);
        const float16 inverses = 1.0f / (totals >= TINY ? totals : 1.0f);
        scale_rows(band, late * (forces.sv == SV_NORM ? inverses : (float16)1.0f));
    }
}
