// Equation 3:  V <- Sv(c1 V + c2 r2 (PL - X) + c3 r3 (PG - X)),  one work-item per particle.
//
// Sv raw clamps to ±vmax. Sv norm then divides each facility's row by its absolute sum.
// PL - X and PG - X touch three cells of a row, so they are scalar updates. Rows go through short
// passes in bands, which keeps them in cache and gives the CPU independent work.
//
// Most facilities soon stand where PL and PG have them, and feel no pull. Once such a row has come
// out of a step bit for bit as it went in, it would do so again, and so it rests until that changes.

NATIVE_FOLD_ROWS(sum_rows, Floats, PLUS)

#define BAND (CAPACITY <= 64 ? CAPACITY : 16)

// One particle's share of the buffers, from some facility on.
typedef struct {
    global Floats *V;
    global const ushort *X, *PL, *PG;
    global ushort *resting;  // 1 + the location at which a row has come to rest, or 0
    global float *others;    // what Sx keeps of a row, or NaN if it has changed since
} Rows;

// Those of a band's rows that do not rest.
typedef struct {
    int n;
    Rows rows;
    ulong pulled;
    size_t count;
    uint index[BAND];
    union { Ints part[BAND / LANES]; int of[BAND]; } mark;      // by row: `resting`, should it come to rest
    union { Floats part[BAND / LANES]; float of[BAND]; } factor;  // these two in the order of `index`
    union { Ints part[BAND / LANES]; int of[BAND]; } is_still;
} Band;
#define EACH_ROW(r, row) \
    global Floats *row;  \
    for (size_t r = 0; r < band->count && (row = band->rows.V + (size_t)band->index[r] * PARTS, true); r++)

INLINE Ints part_of(global const ushort *position, int k) {
    return PASTE(convert_int, LANES)(((global const PASTE(ushort, LANES) *)position)[k]);
}

INLINE void find_restless(Band *band, int height, bool is_fresh) {
    const int n = band->n;
    ulong pulled = 0, resting = 0;
#pragma unroll
    for (int k = 0; k < BAND / LANES; k++) {
        const Ints x = part_of(band->rows.X, k);
        const Ints is_pulled = (x != part_of(band->rows.PL, k)) | (x != part_of(band->rows.PG, k));
        band->mark.part[k] = (x + 1) & ~is_pulled;
        pulled |= lanes_where(is_pulled) << LANES * k;
        resting |= lanes_where(part_of(band->rows.resting, k) == x + 1) << LANES * k;
    }
    const ulong all = ULONG_MAX >> (64 - height);
    band->pulled = pulled & all;
    band->count = 0;
    for (ulong left = is_fresh ? all : (pulled | ~resting) & all; left; left &= left - 1) {
        const size_t f = band->index[band->count++] = lowest_bit(left);
        EACH_VECTOR(k) FETCH_NOW(band->rows.V + f * PARTS + k * (16 / LANES));
    }
}

INLINE void apply_inertia(const Band *band, float c1) {
    const int n = band->n;
    EACH_ROW(r, row) EACH_PART(k) row[k] *= c1;
}

INLINE void apply_pulls(const Band *band, float own, float social) {
    const int n = band->n;
    const volatile float owns[2] = {0.0f, own}, socials[2] = {0.0f, social};  // or else it branches
    for (ulong left = band->pulled; left; left &= left - 1) {
        const size_t f = lowest_bit(left), x = band->rows.X[f], pl = band->rows.PL[f], pg = band->rows.PG[f];
        const float to_pl = owns[pl != x], to_pg = socials[pg != x], to_both = owns[pl == pg];
        // Two of the three may be one cell. All are read first, so that no load waits for a store.
        global float *cells = (global float *)band->rows.V + f * WIDTH;
        const float at_pl = cells[pl], at_pg = cells[pg], at_x = cells[x];
        cells[pl] = at_pl + to_pl;
        cells[pg] = at_pg + to_both + to_pg;
        cells[x] = at_x - (to_pl + to_pg);
    }
}

INLINE void clamp_all(const Band *band, float vmax) {
    const int n = band->n;
    EACH_ROW(r, row) EACH_PART(k) {
        const Floats v = SMALLER(row[k], vmax);
        row[k] = LARGER(v, -vmax);
    }
}

// Unlike fabs(), this is one instruction on every driver.
#define MAGNITUDE(v) PASTE(as_float, LANES)(PASTE(as_int, LANES)(v) & INT_MAX)

// Each row's absolute values, as 16 interleaved sums that are then added pairwise, on any CPU.
// This makes the first of those additions that the CPU's vectors need.
INLINE void add_up(const Band *band, Floats *sums) {
    const int n = band->n, ways = 16 / LANES;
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
    }
#pragma unroll
    for (int k = 0; k < LANES - 1; k++) sums[band->count + k] = 0.0f;
}

// `late` is the inertia that is still to be applied. Unless `is_untouched`, a pass has changed rows.
INLINE void find_factors(Band *band, int sv, float late, bool is_untouched) {
    Floats sums[BAND + LANES];
    add_up(band, sums);
    for (size_t k = 0; k * LANES < band->count; k++) {
        Floats block[LANES];
#pragma unroll
        for (int r = 0; r < LANES; r++) block[r] = sums[k * LANES + r];
        const Floats totals = late * sum_rows(block);
        const Floats inverses = 1.0f / (totals >= TINY ? totals : 1.0f);
        const Floats factors = band->factor.part[k] = late * (sv == SV_NORM ? inverses : (Floats)1.0f);
        band->is_still.part[k] = (totals == 0.0f) | ((factors == 1.0f) & -(int)is_untouched);
    }
}

INLINE void scale_rows(const Band *band) {
    const int n = band->n;
    EACH_ROW(r, row) {
        const float factor = band->factor.of[r];
        EACH_PART(k) {
            const Floats v = row[k] * factor;
            row[k] = MAGNITUDE(v) < TINY ? 0.0f : v;
        }
        const size_t f = band->index[r];
        band->rows.resting[f] = band->mark.of[f] & band->is_still.of[r];
        band->rows.others[f] = NAN;
    }
}

INLINE void accelerate(int n, Forces forces, uint key, bool is_fresh, Rows rows) {
    const float c1 = forces.c1, vmax = forces.vmax;
    const float own = forces.c2 * unit(draw(key, DRAW_R2));
    const float social = forces.c3 * unit(draw(key, DRAW_R3));
    // A normalised entry is at most 1, and each pull adds at most 1.
    const bool clamping = forces.sv == SV_RAW || is_fresh || vmax < 3.01f;

    // Scaling by a power of two is exact, so such a c1 needs no pass of its own. V stays `early`
    // times too large until the last one.
    const bool waits = c1 == 0.25f || c1 == 0.5f || c1 == 1.0f;
    const float late = waits ? c1 : 1.0f, early = 1.0f / late;

    for (int top = 0; top < n; top += BAND) {
        Band band;
        band.n = n;
        band.rows = (Rows){rows.V + top * PARTS, rows.X + top,       rows.PL + top,
                           rows.PG + top,        rows.resting + top, rows.others + top};
        find_restless(&band, SMALLER(BAND, n - top), is_fresh);
        if (!waits) apply_inertia(&band, c1);
        apply_pulls(&band, early * own, early * social);
        if (clamping) clamp_all(&band, early * vmax);
        find_factors(&band, forces.sv, late, waits && !clamping);
        scale_rows(&band);
    }
}
