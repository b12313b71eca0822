// Equation 1:  goal = sum F[i][j] D[x i][x j] + sum B[i][x i],  one work-group per particle.
//
// Members share out the i of each column j: Ft is read coalesced, and the host passes D transposed
// too, so that its reads stay within one row. Both are WIDTH × WIDTH.

KERNEL goal(int n, int first, int has_linear, global const ENTRY *Ft, global const ENTRY *Dt,
            global const long *B, global const ushort *X, global long *goals) {
    local long shared[GROUP];
    const size_t particle = first + get_group_id(0);
    X += particle * WIDTH;
    long sum = 0;
    SHARE(i, n) {
        const int x = X[i];
        for (int j = 0; j < n; j++) sum += Ft[j * WIDTH + i] * Dt[X[j] * WIDTH + x];
        if (has_linear) sum += B[i * n + x];
    }
    sum = group_sum(sum, shared);
    if (MEMBER == 0) goals[particle] = sum;
}
