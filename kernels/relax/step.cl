// One multiplicative step, from the gradient G:
//
//   h = (G - its P-weighted row and column means) / (stiffness of row + of column)
//   M = momentum M + clamp(h / its P-weighted RMS, ±CLIP)
//   P = max(P exp(-rate M), FLOOR), then its rows and its columns are scaled to sum to 1, once each.
//
// A cell is open if its row's and its column's tags are equal. The others stay 0: that pins pairs,
// and keeps the padding out. solvers/relax/schedule.py has the constants' reasons.

#define OPEN(row_tag, column_tags, value) ((column_tags) == (row_tag) ? (value) : 0.0f)

// Adds the linear term to G, and takes the means of the columns.
KERNEL column_means(int n, int from, int to, global const float16 *P, global float16 *G,
                    global const float16 *linear, float weight, global float16 *means) {
    SUM_SPACE;
    EACH_OWN(s) {
        global float16 *g = STRIP(G, s);
        float16 sum = 0.0f;
        SHARE(i, n) {
            if (weight != 0.0f) g[i] -= weight * STRIP(linear, s)[i];
            sum += STRIP(P, s)[i] * g[i];
        }
        sum = SUM_OVER_MEMBERS(sum);
        if (MEMBER == 0) means[s] = sum;
    }
}

// Turns G into h, and leaves each band's share of the sum of P h² in `squares`.
KERNEL centre(int n, int from, int to, global const float16 *P, global float16 *G,
              global const float16 *means, global const float *row_stiffness,
              global const float16 *column_stiffness, global float *squares) {
    SUM_SPACE;
    EACH_OWN(b) {
        float16 sums[16];
        EACH_ROW(r) sums[r] = 0.0f;
        SHARE(s, VECTORS) {
            fetch_tile(TILE(P, b, s + 2));
            fetch_tile(TILE(G, b, s + 2));
            EACH_ROW(r) sums[r] += TILE(P, b, s)[r] * (TILE(G, b, s)[r] - means[s]);
        }
        Lanes row_means;
        row_means.all = SUM_OVER_MEMBERS(sum_rows(sums));

        float16 square = 0.0f;
        SHARE(s, VECTORS) EACH_ROW(r) {
            const float16 centred = TILE(G, b, s)[r] - means[s] - row_means.of[r];
            const float16 h = centred / (column_stiffness[s] + row_stiffness[16 * b + r]);
            TILE(G, b, s)[r] = h;
            square += TILE(P, b, s)[r] * h * h;
        }
        square = SUM_OVER_MEMBERS(square);
        if (MEMBER == 0) squares[b] = sum_lanes(square);
    }
}

// exp(x) for |x| of a few at most, to four digits: the Taylor series of exp(x / 8), squared thrice.
INLINE float16 small_exp(float16 x) {
    x *= 0.125f;
    float16 y = 1.0f + x * (1.0f + x * (0.5f + x * (1.0f / 6 + x * (1.0f / 24))));
    y *= y;
    y *= y;
    return y * y;
}

INLINE void divide_rows(int n, global float16 *P, int band, float16 sums) {
    Lanes factors;
    factors.all = 1.0f / (sums > 0.0f ? sums : 1.0f);
    SHARE(s, VECTORS) EACH_ROW(r) TILE(P, band, s)[r] *= factors.of[r];
}

// Moves P by h, and scales its rows.
KERNEL move(int n, int from, int to, global float16 *P, global const float16 *H, global float16 *M,
            global const float *squares, global const int *row_tags, global const int16 *column_tags,
            float momentum, float rate) {
    SUM_SPACE;
    float square = 0.0f;
    for (int b = 0; b < VECTORS; b++) square += squares[b];
    const float scale = rsqrt(square / n + LEAST_SQUARE);
    EACH_OWN(b) {
        float16 sums[16];
        EACH_ROW(r) sums[r] = 0.0f;
        SHARE(s, VECTORS) {
            fetch_tile(TILE(P, b, s + 1));
            fetch_tile(TILE(H, b, s + 1));
            fetch_tile(TILE(M, b, s + 1));
            EACH_ROW(r) {
                const float16 push = SMALLER(scale * TILE(H, b, s)[r], CLIP);
                const float16 m = momentum * TILE(M, b, s)[r] + LARGER(push, -CLIP);
                const float16 moved = TILE(P, b, s)[r] * small_exp(-rate * m);
                const float16 p = OPEN(row_tags[16 * b + r], column_tags[s], LARGER(moved, FLOOR));
                TILE(M, b, s)[r] = m;
                TILE(P, b, s)[r] = p;
                sums[r] += p;
            }
        }
        divide_rows(n, P, b, SUM_OVER_MEMBERS(sum_rows(sums)));
    }
}

KERNEL scale_rows(int n, int from, int to, global float16 *P) {
    SUM_SPACE;
    EACH_OWN(b) {
        float16 sums[16];
        EACH_ROW(r) sums[r] = 0.0f;
        SHARE(s, VECTORS) {
            fetch_tile(TILE(P, b, s + 3));
            EACH_ROW(r) sums[r] += TILE(P, b, s)[r];
        }
        divide_rows(n, P, b, SUM_OVER_MEMBERS(sum_rows(sums)));
    }
}

KERNEL scale_columns(int n, int from, int to, global float16 *P) {
    SUM_SPACE;
    EACH_OWN(s) {
        global float16 *p = STRIP(P, s);
        float16 sum = 0.0f;
        SHARE(k, WIDTH / 4) sum += (p[4 * k] + p[4 * k + 1]) + (p[4 * k + 2] + p[4 * k + 3]);
        sum = SUM_OVER_MEMBERS(sum);
        const float16 factors = 1.0f / (sum > 0.0f ? sum : 1.0f);
        SHARE(i, n) p[i] *= factors;
    }
}

// A start at rest: 1 in each open cell, times up to 1 ± noise, plus `boost` where `guess` points.
KERNEL start_relaxation(int n, int from, int to, global float16 *P, global float16 *M,
                        global const int *row_tags, global const int16 *column_tags,
                        global const int *guess, float boost, float noise, uint seed) {
    EACH_OWN(s) SHARE(i, WIDTH) {
        const int16 columns = LANE + 16 * s;
        const float16 lot = convert_float16(draw16(draw(seed, i), columns) >> 8) * 0x1p-23f - 1.0f;
        const float16 p = 1.0f + noise * lot + (columns == guess[i] ? (float16)boost : 0.0f);
        STRIP(P, s)[i] = OPEN(row_tags[i], column_tags[s], p);
        STRIP(M, s)[i] = 0.0f;
    }
}
