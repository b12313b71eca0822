// Half the gradient of  |AP - PB|² - λ <AP, PB>,  for one direction of the edges:
//
//   G += Aᵀ (AP - (2 + λ) Y) + Y Bᵀ,   with Y = PB.
//
// Directed graphs run both kernels again with A and B transposed.

typedef struct { int other; float weight; } Edge;

// A graph in compressed rows. Every row has an even number of edges, padded with weight 0.
#define GRAPH(name) global const int *name##_starts, global const Edge *name##_edges
#define ROW_TIMES(name, row, vectors) \
    weighted_sum(name##_edges + name##_starts[row], name##_edges + name##_starts[row + 1], vectors)

INLINE float16 weighted_sum(global const Edge *edge, global const Edge *end,
                            global const float16 *vectors) {
    float16 even = 0.0f, odd = 0.0f;  // two sums, so that neither waits for the other
    for (; edge < end; edge += 2) {
        even += edge[0].weight * vectors[(uint)edge[0].other];
        odd += edge[1].weight * vectors[(uint)edge[1].other];
    }
    return even + odd;
}

// Y = PB, and G = Y Bᵀ or with `adding` G += Y Bᵀ. Each work-group has two strips of scratch.
KERNEL right_products(int n, int from, int to, global const float16 *P, global float16 *Y,
                      global float16 *G, global float16 *scratch, GRAPH(B), GRAPH(Bt), int adding) {
    global float16 *band = STRIP(scratch, 2 * get_group_id(0)), *product = STRIP(band, 1);
    EACH_OWN(b) {
        float16 tile[16];
        SHARE(s, VECTORS) {
            fetch_tile(TILE(P, b, s + 2));
            transpose(TILE(P, b, s), tile);
            EACH_ROW(r) band[16 * s + r] = tile[r];
        }
        SYNC();
        SHARE(l, WIDTH) product[l] = ROW_TIMES(Bt, l, band);
        SYNC();
        SHARE(s, VECTORS) {
            fetch_tile(TILE(Y, b, s + 1));
            fetch_tile(TILE(G, b, s + 1));
            for (int l = 16 * s; l < 16 * s + 16; l++) band[l] = ROW_TIMES(B, l, product);
            transpose(product + 16 * s, tile);
            EACH_ROW(r) TILE(Y, b, s)[r] = tile[r];
            transpose(band + 16 * s, tile);
            EACH_ROW(r) TILE(G, b, s)[r] = adding ? TILE(G, b, s)[r] + tile[r] : tile[r];
        }
        SYNC();
    }
}

// G += Aᵀ (AP - pull Y). Y is used up.
KERNEL left_products(int n, int from, int to, global const float16 *P, global float16 *Y,
                     global float16 *G, GRAPH(A), GRAPH(At), float pull) {
    EACH_OWN(s) {
        global float16 *y = STRIP(Y, s), *g = STRIP(G, s);
        SHARE(i, n) {
            FETCH_SOON(g + i);
            y[i] = ROW_TIMES(A, i, STRIP(P, s)) - pull * y[i];
        }
        SYNC();
        SHARE(i, n) {
            FETCH_SOON(STRIP(P, s + get_num_groups(0)) + i);
            g[i] += ROW_TIMES(At, i, y);
        }
    }
}
