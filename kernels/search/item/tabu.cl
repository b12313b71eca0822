// Robust tabu search (Taillard 1991), one work-item per search. Memory is in replica.cl.
//
// Each step makes the best swap that is not tabu, or that beats the best cost so far. Ties go to
// the lowest column, then row. After swapping r and s, with a = A[.][r] - A[.][s] and
// b = B[p s][p .] - B[p r][p .]:
//
//   delta[i][j] -= (a[i] - a[j]) (b[i] - b[j])      for every pair, and
//   rows r and s also gain terms in w = M[.][p s] - M[.][p r], one matrix-vector product.
//
// The pass that updates the deltas also finds each column's least, and never reads the tabu table:
// the few tabu swaps that come out on top are parked, and listed until they are free again.

typedef union { num16 all[CAPACITY / 16]; num of[CAPACITY]; } Vector;
typedef struct { int at; uint until; ushort i, j; } Parked;
FOLD(least_lane, NUM, SMALLER)
FOLD(least_index, int, SMALLER)

// Independent running minima or sums, which hide an instruction's latency. With AVX2 a vector is
// two registers of sixteen, and more of them would spill.
#define CHAINS (LANES / 8)

// Applies the pairwise update to every delta, and leaves each column's least in `least`.
INLINE void update_deltas(int n, global num16 *D, const Vector *a, const Vector *b,
                          Vector *least) {
    for (int strip = 0; strip < VECTORS; strip++, D += WIDTH) {
        num16 aj[RANK], bj[RANK], low[2 * CHAINS];
        EACH_TERM(t) {
            aj[t] = a[t].all[strip];
            bj[t] = b[t].all[strip];
        }
        EACH(k, 2 * CHAINS) low[k] = PARKED;
        for (size_t i = 16 * strip; i < ROWS; i += 4) EACH(k, 4) {
            num16 delta = D[i + k];
            EACH_TERM(t) delta -= (aj[t] - a[t].of[i + k]) * (bj[t] - b[t].of[i + k]);
            D[i + k] = delta;
            low[k % (2 * CHAINS)] = SMALLER(low[k % (2 * CHAINS)], delta);
        }
        EACH(k, CHAINS) low[k] = SMALLER(low[k], low[k + CHAINS]);
        least->all[strip] = SMALLER(low[0], low[CHAINS - 1]);
    }
}

// w += b A, for `count` vectors of w.
INLINE void multiply(int n, global const num *A, const Vector *b, Vector *w, int v, int count) {
    const bool two_chains = CHAINS > 1 || count <= 2;
    num16 sum[4], odd[4];
    EACH(k, count) {
        sum[k] = w->all[v + k];
        odd[k] = 0;
    }
    EACH_TERM(t) {
        global const num16 *row = VECTORS_OF(AT(A, t, 0)) + v;
        for (size_t i = 0; i < n; i += 2, row += 2 * VECTORS) {
            EACH(k, count) sum[k] += b[t].of[i] * row[k];
            EACH(k, count) (two_chains ? odd : sum)[k] += b[t].of[i + 1] * row[VECTORS + k];
        }
    }
    EACH(k, count) w->all[v + k] = sum[k] + odd[k];
}

// Adds `change` to the deltas of facility r with every other.
INLINE void add_line(int n, global num *D, int r, const Vector *change) {
    for (int strip = 0; strip <= r / 16; strip++) VECTORS_OF(D)[strip * WIDTH + r] += change->all[strip];
    global num *column = D + DELTA(0, r);
    for (size_t i = r & ~15; i < ROWS; i += 4) EACH(k, 4) column[16 * (i + k)] += change->of[i + k];
}

// Swaps r and s, leaving a and b for update_deltas. Everything else in D is brought up to date.
INLINE void make_swap(int n, global const num *A, global const num *B, global const num *C,
                      global num *D, global ushort *p, int r, int s, num delta, Vector *a, Vector *b) {
    const int lr = p[r], ls = p[s];
    Vector w, for_r, for_s;
    p[r] = ls;
    p[s] = lr;
    num pairwise = 0;
    EACH_TERM(t) {
        EACH_VECTOR(k) {
            a[t].all[k] = VECTORS_OF(AT(A, RANK - 1 - t, r))[k] - VECTORS_OF(AT(A, RANK - 1 - t, s))[k];
            w.all[k] = VECTORS_OF(AT(B, t, ls))[k] - VECTORS_OF(AT(B, t, lr))[k];
        }
        for (size_t i = 0; i < ROWS; i += 4) EACH(k, 4) b[t].of[i + k] = w.of[p[i + k]];
    }
    EACH_VECTOR(k) w.all[k] = VECTORS_OF(AT(C, 1, ls))[k] - VECTORS_OF(AT(C, 1, lr))[k];
#define MULTIPLY(v, count) multiply(n, A, b, &w, v, count)
    IN_FOURS(MULTIPLY)

    const num wr = w.of[r], ws = w.of[s];
    EACH_VECTOR(k) {
        num16 with_r = VECTORS_OF(AT(A, 0, r))[k], with_s = VECTORS_OF(AT(A, 0, s))[k];
        if (RANK > 1) {
            with_r += VECTORS_OF(AT(A, 1, r))[k];
            with_s += VECTORS_OF(AT(A, 1, s))[k];
        }
        const num16 z = b[0].all[k] + b[RANK - 1].all[k];
        for_r.all[k] = w.all[k] - wr + with_r * z;
        for_s.all[k] = ws - w.all[k] - with_s * z;
    }
    // w wanted b at the new places; the pairwise update wants it at the old ones.
    EACH_TERM(t) {
        const num br = b[t].of[s], bs = b[t].of[r];
        b[t].of[r] = br;
        b[t].of[s] = bs;
        pairwise += (a[t].of[r] - a[t].of[s]) * (br - bs);
    }
    for_r.of[r] = for_s.of[s] = for_s.of[r] = 0;
    for_r.of[s] = pairwise - delta - delta;  // swapping back undoes the swap
    add_line(n, D, r, &for_r);
    add_line(n, D, s, &for_s);
}

// The lowest column that holds the least delta, or -1 when every swap is parked.
INLINE int best_column(int n, const Vector *least) {
    num16 low = PARKED;
    EACH_VECTOR(k) low = SMALLER(low, least->all[k]);
    const num value = least_lane(low);
    int16 column = INT_MAX;
    for (int k = VECTORS - 1; k >= 0; k--)
        column = convert_int16(least->all[k] == value) ? LANE + 16 * k : column;
    return value >= PARKED ? -1 : least_index(column);
}

// One search, while a launch lasts.
typedef struct {
    int n;
    Replica self;
    global num *D;
    global uint *T;
    global ushort *p;
    int probe, shift;  // the cell that is tested for neglect: a facility, and its offset
    int parked_count;
} Search;

typedef struct { int r, s; } Swap;  // r > s, or r < 0 for none

INLINE void park(Search *it, Parked *parked, int r, int s, uint until) {
    const int n = it->n;
    it->D[DELTA(r, s)] += PARK;
    parked[it->parked_count++] = (Parked){DELTA(r, s), until, r, s};
}

// Returns its delta as it is stored.
INLINE num unpark(Search *it, Parked *parked, int k) {
    const num stored = it->D[parked[k].at] -= PARK;
    parked[k] = parked[--it->parked_count];
    return stored;
}

// A tabu swap is in play again if its delta is below `needed`, and so beats the best cost.
INLINE void free_aspirants(Search *it, Parked *parked, Vector *least, long needed) {
    for (int k = 0; k < it->parked_count; k++) {
        const Parked swap = parked[k];
        if (VALUE(it->D[swap.at] - PARK - BIAS) >= needed) continue;
        const num stored = unpark(it, parked, k--);
        least->of[swap.j] = SMALLER(least->of[swap.j], stored);
    }
}

// So is one whose time is up, or one of whose facilities is about to move.
INLINE void free_expired(Search *it, Parked *parked, Swap next) {
    for (int k = 0; k < it->parked_count; k++) {
        const Parked swap = parked[k];
        const int moves = (swap.i == next.r) | (swap.i == next.s) | (swap.j == next.r) | (swap.j == next.s);
        if (moves | (swap.until == (uint)it->self.step + 1)) unpark(it, parked, k--);
    }
}

// One cell is probed each step: a facility is sent where it has not been for long.
INLINE Swap forced_swap(Search *it, global const int *twin) {
    const int n = it->n, facility = it->probe;
    const int place = facility + it->shift - (facility + it->shift >= n ? n : 0);
    if (++it->probe == n) {
        it->probe = 0;
        it->shift = it->shift + 1 == n ? 0 : it->shift + 1;
    }
    if (WAIT(it->T, facility, place, it->self.step) >= -it->self.horizon) return (Swap){-1, -1};
    int other = 0;
    while (it->p[other] != place) other++;
    if (twin[other] == twin[facility]) return (Swap){-1, -1};
    return (Swap){max(facility, other), min(facility, other)};
}

// The best swap that is allowed. Those that are better but tabu are parked on the way.
INLINE Swap best_swap(Search *it, Parked *parked, Vector *least, long needed) {
    const int n = it->n;
    for (int s; (s = best_column(n, least)) >= 0;) {
        global const num *column = it->D + DELTA(0, s);
        int r = s + 1;
        while (column[16 * r] != least->of[s]) r++;
        const long step = it->self.step;
        const int wait = min(WAIT(it->T, r, it->p[s], step), WAIT(it->T, s, it->p[r], step));
        if (wait <= 0 || VALUE(least->of[s] - BIAS) < needed) return (Swap){r, s};
        park(it, parked, r, s, (uint)step + wait);
        num low = PARKED;
        for (int i = s + 1; i < n; i++) low = SMALLER(low, column[16 * i]);
        least->of[s] = low;
    }
    return (Swap){-1, -1};
}

// Bars both facilities from the locations that they are about to leave.
INLINE void make_tabu(Search *it, Parked *parked, Swap swap) {
    const int n = it->n;
    const uint until_r = tabu_until(&it->self, 0), until_s = tabu_until(&it->self, 1);
    AT(it->T, 0, swap.r)[it->p[swap.r]] = until_r;
    AT(it->T, 0, swap.s)[it->p[swap.s]] = until_s;
    park(it, parked, swap.r, swap.s, (int)(until_r - until_s) < 0 ? until_r : until_s);
}

KERNEL tabu(SHARED_DATA, global num *all_D, global uint *all_T, int steps) {
    const size_t replica = first + get_group_id(0), own = get_group_id(0) * AREA;
    const Replica start = replicas[replica];
    Search it = {n, start, all_D + own, all_T + own, P + replica * WIDTH, start.step % n, start.step / n % n, 0};
    Parked parked[CAPACITY];  // no more swaps are tabu than the longest tenure
    Vector a[RANK], b[RANK], least;
    EACH_TERM(t) EACH_VECTOR(k) a[t].all[k] = b[t].all[k] = 0;

    for (const long last = min(start.last, start.step + steps);; it.self.step++) {
        update_deltas(n, VECTORS_OF(it.D), a, b, &least);
        if (it.self.step >= last) break;
        const long needed = it.self.best - it.self.cost;
        free_aspirants(&it, parked, &least, needed);
        Swap swap = forced_swap(&it, twin);
        if (swap.r < 0) swap = best_swap(&it, parked, &least, needed);
        free_expired(&it, parked, swap);
        if (swap.r < 0) {  // everything is tabu: let a step pass
            EACH_TERM(t) EACH_VECTOR(k) a[t].all[k] = 0;
            continue;
        }
        const num delta = it.D[DELTA(swap.r, swap.s)] - BIAS;
        make_tabu(&it, parked, swap);
        make_swap(n, A, B, C, it.D, it.p, swap.r, swap.s, delta, a, b);
        it.self.cost += VALUE(delta);
        it.self.moves++;
        if (it.self.cost < it.self.best) {
            it.self.best = it.self.cost;
            keep_best(n, best_P + replica * WIDTH, it.p);
        }
    }
    while (it.parked_count) unpark(&it, parked, 0);
    replicas[replica] = it.self;
}
