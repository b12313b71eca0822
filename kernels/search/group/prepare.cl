// A replica's tables from scratch, one work-group per replica. Memory is in replica.cl.
// A launch fills the rows `from` to `to`, which are multiples of 8.

KERNEL fields(SHARED_DATA, global num *M, int from, int to) {
    P += (first + get_group_id(0)) * WIDTH;
    M += get_group_id(0) * AREA;
    SHARE(l, WIDTH) for (int i = from; i < to; i += 8) {
        num sum[8];
#pragma unroll
        for (int r = 0; r < 8; r++) sum[r] = AT(C, 0, i + r)[l];
        EACH_TERM(t) for (size_t k = 0; k < n; k++) {
            const num b = AT(B, t, P[k])[l];
#pragma unroll
            for (int r = 0; r < 8; r++) sum[r] += AT(A, t, i + r)[k] * b;
        }
#pragma unroll
        for (int r = 0; r < 8; r++) AT(M, 0, i + r)[l] = sum[r];
    }
}

// The deltas from M, and an empty tabu table.
KERNEL deltas(SHARED_DATA, global const num *M, global num *D, global uint *T, int from, int to) {
    P += (first + get_group_id(0)) * WIDTH;
    M += get_group_id(0) * AREA;
    D += get_group_id(0) * AREA;
    T += get_group_id(0) * AREA;
    for (int i = from; i < to; i++) {
        SHARE(k, VECTORS) ((global uint16 *)AT(T, 0, i))[k] = 0;
        SHARE(j, (i | 15) + 1) {
            const bool in_play = j < i && i < n && twin[i] != twin[j];
            const num delta = swap_delta(n, A, B, M, i, j, P[i], P[j]);
            D[DELTA(i, j)] = delta + (in_play ? BIAS : BIAS + PARK);
        }
    }
}
