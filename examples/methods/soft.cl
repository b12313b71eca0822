// An Sv of your own that runs on the device: a soft bound, in place of the paper's hard one.

void sv(global float *v, uint key) {
    for (int cell = 0; cell < N * N; cell++) v[cell] = VMAX * v[cell] / (VMAX + fabs(v[cell]));
}
