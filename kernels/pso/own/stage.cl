// Calls the user's Sx or Sv for each particle, on an N × N copy of its V without the padding.
//
// A work-item takes every `items`th particle, so that on a CPU its one copy stays in the cache.
// A result that would derail the other kernels is dropped, and sets the flag for the host.

#define QAPEXP_WIDTH ((N + 15) & ~15)

// Returns whether all that it copied is bounded. Any other number becomes zero.
bool qapexp_copy(global float *to, int to_width, global const float *from, int from_width) {
    int4 is_bounded = -1;
    for (int f = 0; f < N; f++, to += to_width, from += from_width) {
        for (int k = 0; k < N / 4; k++) {
            const float4 cells = vload4(k, from);
            const int4 is_sound = (cells < 1e30f) & (cells > -1e30f);
            vstore4(as_float4(as_int4(cells) & is_sound), k, to);
            is_bounded &= is_sound;
        }
        for (int l = N / 4 * 4; l < N; l++) {
            const bool is_sound = fabs(from[l]) < 1e30f;
            to[l] = is_sound ? from[l] : 0.0f;
            is_bounded.x &= -(int)is_sound;
        }
    }
    return all(is_bounded);
}

#ifdef QAPEXP_SX

bool qapexp_apply(global float *copy, global float *V, global ushort *X, uint key) {
    int present[N], next[N];
    for (int f = 0; f < N; f++) {
        present[f] = X[f];
        next[f] = -1;
        copy[f * N + X[f]] += 1.0f;
    }
    sx(copy, present, next, key);
    for (int l = 0; l < N; l++) present[l] = 0;
    for (int f = 0; f < N; f++)
        if ((uint)next[f] >= N || present[next[f]]++) return false;
    for (int f = 0; f < N; f++) X[f] = next[f];
    return true;
}

#else

bool qapexp_apply(global float *copy, global float *V, global ushort *X, uint key) {
    sv(copy, qapexp_draw(key, 2));
    return qapexp_copy(V, QAPEXP_WIDTH, copy, N);
}

#endif

kernel void qapexp_stage(int first, int count, int items, uint seed, uint iteration, global float *V,
                         global ushort *X, global float *copies, global int *is_faulty) {
    if (get_global_id(0) >= items) return;
    global float *copy = copies + get_global_id(0) * N * N;
    for (size_t index = get_global_id(0); index < count; index += items) {
        global float *own = V + index * N * QAPEXP_WIDTH;
        qapexp_copy(copy, N, own, QAPEXP_WIDTH);
        const uint key = qapexp_draw(qapexp_draw(seed, first + index), iteration);
        if (!qapexp_apply(copy, own, X + (first + index) * QAPEXP_WIDTH, key)) atomic_or(is_faulty, 1);
    }
}
