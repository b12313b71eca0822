// What a user's own Sx or Sv may call. draws.py has the same functions for its Python twin.
//
// This program leaves out common.cl and swarm.cl, so that their names are free for the user. The
// random numbers here must equal theirs. The host defines N.

#pragma OPENCL FP_CONTRACT OFF

uint qapexp_draw(uint key, uint index) {
    uint x = key + (index + 1) * 0x9E3779B9u;
    x = (x ^ x >> 16) * 0x85EBCA6Bu;
    x = (x ^ x >> 13) * 0xC2B2AE35u;
    return x ^ x >> 16;
}

// A number from 0 to below 1, which depends only on the key and the index.
float uniform(uint key, int index) { return (int)(qapexp_draw(key, 0x4000 + index) >> 8) * 0x1p-24f; }

// Fills `order` with 0 to N - 1, in the order in which pcol visits the facilities.
void random_order(uint key, int *order) {
    for (int k = 0; k < N; k++) {
        const int other = (ulong)qapexp_draw(key, 0x3000 + k) * (k + 1) >> 32;
        order[k] = k;
        order[k] = order[other];
        order[other] = k;
    }
}

// A cell's random tag. Among equal scores, the built-in Sx take the highest tag.
int tie_tag(uint key, int facility, int location) {
    const int bits = 32 - clz((int)N - 1);
    const uint lots = qapexp_draw(key, 0x1000 + facility) ^ qapexp_draw(key, 0x2000 + location);
    return lots >> (2 * bits + 1) << 2 * bits | facility << bits | (facility ^ location);
}

// With these, a wrong signature is an error at the user's own line.
#ifdef QAPEXP_SX
void sx(global float *scores, const int *x, int *places, uint key);
#else
void sv(global float *v, uint key);
#endif
