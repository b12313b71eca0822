// Reads and writes V and does nothing else: the limit that scripts/benchmark holds the swarm to.

KERNEL stream_only(int n, float factor, global float16 *V) {
    V += get_group_id(0) * n * VECTORS;
    SHARE(k, n * VECTORS) V[k] *= factor;
}
