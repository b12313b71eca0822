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

// Applies the pairwise update to every delta, and leaves each column's least in `least`.
INLINE void update_deltas(int n, global num16 *D, const Vector *a, const Vector *b,
                          Vector *least) {
    for (int strip = 0; strip < VECTORS; strip++, D += WIDTH) {
        num16 aj[RANK], bj[RANK], low[4];
        EACH_TERM(t) aj[t] = a[t].all[strip], bj[t] = b[t].all[strip];
        EACH(k, 4) low[k] = PARKED;
        for (size_t i = 16 * strip; i < ROWS; i += 4) EACH(k, 4) {
            num16 delta = D[i + k];
            EACH_TERM(t) delta -= (aj[t] - a[t].of[i + k]) * (bj[t] - b[t].of[i + k]);
            D[i + k] = delta;
            low[k] = SMALLER(low[k], delta);
        }
        low[0] = SMALLER(low[0], low[1]), low[2] = SMALLER(low[2], low[3]);
        least->all[strip] = SMALLER(low[0], low[2]);
    }
}

// w += b A, for `count` vectors of w.
INLINE void multiply(int n, global const num *A, const Vector *b, Vector *w, int v, int count) {
    num16 sum[4], odd[4];
    EACH(k, count) sum[k] = w->all[v + k], odd[k] = 0;
    EACH_TERM(t) {
        global const num16 *row = VECTORS_OF(AT(A, t, 0)) + v;
        for (size_t i = 0; i < n; i += 2, row += 2 * VECTORS) {
            EACH(k, count) sum[k] += b[t].of[i] * row[k];
            EACH(k, count) odd[k] += b[t].of[i + 1] * row[VECTORS + k];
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
    p[r] = ls, p[s] = lr;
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
        if (RANK > 1) with_r += VECTORS_OF(AT(A, 1, r))[k], with_s += VECTORS_OF(AT(A, 1, s))[k];
        const num16 z = b[0].all[k] + b[RANK - 1].all[k];
        for_r.all[k] = w.all[k] - wr + with_r * z;
        for_s.all[k] = ws - w.all[k] - with_s * z;
    }
    // w wanted b at the new places; the pairwise update wants it at the old ones.
    EACH_TERM(t) {
        const num br = b[t].of[s], bs = b[t].of[r];
        b[t].of[r] = br, b[t].of[s] = bs;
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

KERNEL tabu(SHARED_DATA, global num *D, global uint *T, int steps) {
    const size_t replica = first + get_group_id(0);
    global ushort *p = P + replica * WIDTH;
    D += get_group_id(0) * AREA, T += get_group_id(0) * AREA;
    Replica self = replicas[replica];
    Vector a[RANK], b[RANK], least;
    Parked parked[CAPACITY];  // no more swaps are tabu than the longest tenure
    int count = 0, probe = self.step % n, shift = self.step / n % n;
    EACH_TERM(t) EACH_VECTOR(k) a[t].all[k] = b[t].all[k] = 0;

    for (const long last = min(self.last, self.step + steps);; self.step++) {
        update_deltas(n, VECTORS_OF(D), a, b, &least);
        if (self.step >= last) break;
        const long needed = self.best - self.cost;
        for (int k = 0; k < count; k++) {
            const Parked swap = parked[k];
            if (VALUE(D[swap.at] - PARK - BIAS) >= needed) continue;
            const num stored = D[swap.at] -= PARK;
            least.of[swap.j] = SMALLER(least.of[swap.j], stored);
            parked[k--] = parked[--count];
        }

        // One cell is probed each step: a facility is sent where it has not been for long.
        int r = -1, s = -1;
        const int place = probe + shift - (probe + shift >= n ? n : 0);
        if (WAIT(T, probe, place, self.step) < -self.horizon) {
            int other = 0;
            while (p[other] != place) other++;
            if (twin[other] != twin[probe]) r = max(probe, other), s = min(probe, other);
        }
        if (++probe == n) probe = 0, shift = shift + 1 == n ? 0 : shift + 1;

        while (r < 0 && (s = best_column(n, &least)) >= 0) {
            global num *column = D + DELTA(0, s);
            for (r = s + 1; column[16 * r] != least.of[s];) r++;
            const int wait = min(WAIT(T, r, p[s], self.step), WAIT(T, s, p[r], self.step));
            if (wait <= 0 || VALUE(least.of[s] - BIAS) < needed) break;
            column[16 * r] += PARK;
            parked[count++] = (Parked){DELTA(r, s), (uint)self.step + wait, r, s};
            num low = PARKED;
            for (int i = s + 1; i < n; i++) low = SMALLER(low, column[16 * i]);
            least.of[s] = low, r = -1;
        }

        for (int k = 0; k < count; k++) {
            const Parked swap = parked[k];
            const int moved = (swap.i == r) | (swap.i == s) | (swap.j == r) | (swap.j == s);
            if (!(moved | (swap.until == (uint)self.step + 1))) continue;
            D[swap.at] -= PARK;
            parked[k--] = parked[--count];
        }
        if (r < 0) {  // everything is tabu: let a step pass
            EACH_TERM(t) EACH_VECTOR(k) a[t].all[k] = 0;
            continue;
        }
        const num delta = D[DELTA(r, s)] - BIAS;
        const uint until_r = tabu_until(&self, 0), until_s = tabu_until(&self, 1);
        AT(T, 0, r)[p[r]] = until_r, AT(T, 0, s)[p[s]] = until_s;
        D[DELTA(r, s)] += PARK;
        parked[count++] = (Parked){DELTA(r, s), (int)(until_r - until_s) < 0 ? until_r : until_s, r, s};
        make_swap(n, A, B, C, D, p, r, s, delta, a, b);
        self.cost += VALUE(delta), self.moves++;
        if (self.cost < self.best) {
            self.best = self.cost;
            keep_best(n, best_P + replica * WIDTH, p);
        }
    }
    for (int k = 0; k < count; k++) D[parked[k].at] -= PARK;
    replicas[replica] = self;
}
