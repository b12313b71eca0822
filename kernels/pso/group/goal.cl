// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-group per particle.
//
// Members share out the i of each column j: Ft is read coalesced, and the host passes D transposed
// too, so that its reads stay within one row. Both are WIDTH × WIDTH.

INLINE long terms_of(int n, int i, global const ENTRY *Ft, global const ENTRY *Dt, local const ushort *x) {
    long sum = 0;
    for (int j = 0; j < n; j++) sum += Ft[j * WIDTH + i] * Dt[x[j] * WIDTH + x[i]];
    return sum;
}

// `x` has room for one position, which is read n times.
KERNEL goal(int n, int first, int has_linear, global const ENTRY *Ft, global const ENTRY *Dt,
            global const long *B, global const ushort *X, global long *goals, local ushort *x) {
    local long shared[GROUP];
    const size_t particle = first + get_group_id(0);
    SHARE(i, n) x[i] = X[particle * WIDTH + i];
    SYNC();
    long sum = 0;
    SHARE(i, n) sum += terms_of(n, i, Ft, Dt, x) + (has_linear ? B[i * n + x[i]] : 0);
    sum = group_sum(sum, shared);
    if (MEMBER == 0) goals[particle] = sum;
}
