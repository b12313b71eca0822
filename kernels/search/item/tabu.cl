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

typedef struct { int at; uint until; ushort i, j; } Parked;
FOLD(least_lane, NUM, SMALLER)
FOLD(least_index, int, SMALLER)

// The pairwise update of rows `from` to `to` of a strip, in its first `ways` native vectors.
INLINE void update_rows(global Numbers *D, const Vector *a, const Vector *b, size_t strip,
                        size_t from, size_t to, int ways, Numbers low[2][WAYS]) {
    Numbers aj[RANK][WAYS], bj[RANK][WAYS];
    EACH_TERM(t) EACH(way, ways) {
        aj[t][way] = a[t].parts[WAYS * strip + way];
        bj[t][way] = b[t].parts[WAYS * strip + way];
    }
    for (size_t i = from; i < to; i += 4) EACH(k, 4) EACH(way, ways) {
        Numbers delta = D[WAYS * (i + k) + way];
        EACH_TERM(t) delta -= (aj[t][way] - a[t].of[i + k]) * (bj[t][way] - b[t].of[i + k]);
        D[WAYS * (i + k) + way] = delta;
        low[k % 2][way] = SMALLER(low[k % 2][way], delta);
    }
}

// Applies the pairwise update to every delta, and leaves each column's least in `least`.
INLINE void update_deltas(int n, global num *D, const Vector *a, const Vector *b, Vector *least) {
    for (size_t strip = 0; strip < VECTORS; strip++) {
        global Numbers *rows = (global Numbers *)(D + 16 * strip * WIDTH);
        Numbers low[2][WAYS];  // two running minima hide an instruction's latency
        EACH(way, WAYS) low[0][way] = low[1][way] = PARKED;
        size_t top = 16 * strip;
        if (WAYS > 1) {  // the second half of these rows lies above the diagonal
            update_rows(rows, a, b, strip, top, SMALLER(top + 8, ROWS), 1, low);
            top += 8;
        }
        update_rows(rows, a, b, strip, top, ROWS, WAYS, low);
        EACH(way, WAYS) least->parts[WAYS * strip + way] = SMALLER(low[0][way], low[1][way]);
    }
}

// Adds `change` to the deltas of facility r with every other.
INLINE void add_line(int n, global num *D, int r, const Vector *change) {
    for (int strip = 0; strip <= r / 16; strip++) VECTORS_OF(D)[strip * WIDTH + r] += change->all[strip];
    global num *column = D + DELTA(0, r);
    for (size_t i = r & ~15; i < ROWS; i += 4) EACH(k, 4) column[16 * (i + k)] += change->of[i + k];
}

// Swaps r and s, leaving a and b for update_deltas. Everything else in D is brought up to date.
INLINE void make_swap(int n, global const num *A, global const num *B, global const num *C,
                      global const Ints *packed_A, global num *D, global ushort *p, int r, int s,
                      num delta, Vector *a, Vector *b) {
    const int lr = p[r], ls = p[s];
    Vector w, for_r, for_s;
    p[r] = ls;
    p[s] = lr;
    num pairwise = 0;
    EACH_TERM(t) {
        EACH_VECTOR(k) {
            a[t].all[k] = VECTORS_OF(AT(A, BACK(t), r))[k] - VECTORS_OF(AT(A, BACK(t), s))[k];
            w.all[k] = VECTORS_OF(AT(B, t, ls))[k] - VECTORS_OF(AT(B, t, lr))[k];
        }
        for (size_t i = 0; i < ROWS; i += 4) EACH(k, 4) b[t].of[i + k] = w.of[p[i + k]];
    }
    EACH_VECTOR(k) w.all[k] = VECTORS_OF(AT(C, 1, ls))[k] - VECTORS_OF(AT(C, 1, lr))[k];
    add_product(n, A, packed_A, b, &w);

    const num wr = w.of[r], ws = w.of[s];
    EACH_VECTOR(k) {
        for_r.all[k] = w.all[k] - wr;
        for_s.all[k] = ws - w.all[k];
        EACH_LAYER(t) {
            num16 with_r = VECTORS_OF(AT(A, t, r))[k], with_s = VECTORS_OF(AT(A, t, s))[k];
            if (BACK(t) > t) {
                with_r += VECTORS_OF(AT(A, BACK(t), r))[k];
                with_s += VECTORS_OF(AT(A, BACK(t), s))[k];
            }
            const num16 z = b[t].all[k] + b[BACK(t)].all[k];
            for_r.all[k] += with_r * z;
            for_s.all[k] -= with_s * z;
        }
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
    return (Swap){LARGER(facility, other), SMALLER(facility, other)};
}

// The best swap that is allowed. Those that are better but tabu are parked on the way.
INLINE Swap best_swap(Search *it, Parked *parked, Vector *least, long needed) {
    const int n = it->n;
    for (int s; (s = best_column(n, least)) >= 0;) {
        global const num *column = it->D + DELTA(0, s);
        global const num *cell = column + 16 * (s + 1);
        while (*cell != least->of[s]) cell += 16;
        const int r = (cell - column) / 16;
        const long step = it->self.step;
        const int wait = SMALLER(WAIT(it->T, r, it->p[s], step), WAIT(it->T, s, it->p[r], step));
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

KERNEL tabu(SHARED_DATA, global num *all_D, global uint *all_T, int steps,
            global const Ints *packed_A) {
    const size_t replica = first + get_group_id(0), own = get_group_id(0) * AREA;
    const Replica start = replicas[replica];
    Search it = {
        .n = n, .self = start, .D = all_D + own, .T = all_T + own, .p = P + replica * WIDTH,
        .probe = start.step % n, .shift = start.step / n % n,
    };
    Parked parked[CAPACITY];  // no more swaps are tabu than the longest tenure
    Vector a[RANK], b[RANK], least;
    EACH_TERM(t) EACH_VECTOR(k) a[t].all[k] = b[t].all[k] = 0;

    for (const long last = min(start.last, start.step + steps);; it.self.step++) {
        update_deltas(n, it.D, a, b, &least);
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
        make_swap(n, A, B, C, packed_A, it.D, it.p, swap.r, swap.s, delta, a, b);
        count_move(n, &it.self, delta, best_P + replica * WIDTH, it.p);
    }
    while (it.parked_count) unpark(&it, parked, 0);
    replicas[replica] = it.self;
}
