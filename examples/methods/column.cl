// An Sx of your own that runs on the device. It restates the built-in pcol: each facility, in
// random order, takes its best free location. procedures.py has its twin.

void sx(global float *scores, const int *x, int *places, uint key) {
    int order[N], free[N];
    random_order(key, order);
    for (int l = 0; l < N; l++) free[l] = l;
    for (int done = 0; done < N; done++) {
        const int f = order[done], left = N - done;
        global const float *row = scores + f * N;
        int best = 0;
        for (int k = 1; k < left; k++) {
            const float score = row[free[k]], top = row[free[best]];
            if (score > top || (score == top && tie_tag(key, f, free[k]) > tie_tag(key, f, free[best])))
                best = k;
        }
        places[f] = free[best];
        free[best] = free[left - 1];
    }
}
