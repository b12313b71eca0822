// The swarm's memory, its random numbers and its start, for both layouts.
//
//   V             float  [particle][facility][WIDTH]   the paper's column j is our row j
//   X, PL, PG     ushort [particle or swarm][WIDTH]    permutations: facility -> location
//
// V is split over several buffers; `first` is the first particle of the one a launch gets.

// The sequential baseline must round exactly as we do.
#pragma OPENCL FP_CONTRACT OFF

#define SV_RAW 0
#define SV_NORM 1  // any other code gives equation 3's bare sum, for own/stage.cl to go on with
#define SX_GREEDY 0  // GlobalMax, and SecondTarget when some picks are barred
#define SX_PICK_COLUMN 1

// Where each use starts in a particle's stream of draws for one iteration.
#define DRAW_R2 0
#define DRAW_R3 1
#define DRAW_FACILITY 0x1000
#define DRAW_LOCATION 0x2000
#define DRAW_ORDER 0x3000
#define DRAW_VELOCITY 0x4000

// V decays geometrically. Below this it becomes zero, long before denormals slow the CPU down.
#define TINY 0x1p-60f

typedef struct { int sv; float c1, c2, c3, vmax; } Forces;

// Ties: each cell draws a tag for the iteration, and the higher tag wins among equal values.
// tag = facility_tag ^ location_tag has random high bits; its low bits say which cell it is.
INLINE int index_bits(int n) { return 32 - clz(n - 1); }
#define RANDOM_PART(drawn, bits) ((drawn) >> (2 * (bits) + 1) << (2 * (bits)))
INLINE int facility_tag(uint key, int f, int bits) {
    return RANDOM_PART(draw(key, DRAW_FACILITY + f), bits) | f << bits | f;
}
INLINE int location_tag(uint key, int l, int bits) {
    return RANDOM_PART(draw(key, DRAW_LOCATION + l), bits) | l;
}
INLINE int tag_facility(int tag, int bits) { return tag >> bits & ((1 << bits) - 1); }
INLINE int tag_location(int tag, int bits) { return (tag ^ tag >> bits) & ((1 << bits) - 1); }

// A float's bits as an int that sorts as the floats do.
#define SORTABLE(bits) ((bits) < 0 ? -((bits) & INT_MAX) : (bits))

// Fills `order` with a uniformly random permutation. A macro, to serve every address space.
#define SHUFFLE(order, key, n)                              \
    for (int k = 0; k < (n); k++) {                         \
        const int other = below(draw(key, DRAW_ORDER + k), k + 1); \
        (order)[k] = k;                                     \
        (order)[k] = (order)[other];                        \
        (order)[other] = k;                                 \
    }

KERNEL start_positions(int n, uint seed, global ushort *X) {
    if (MEMBER != 0) return;
    global ushort *x = X + get_group_id(0) * WIDTH;
    const uint key = stream(seed, get_group_id(0), 0);
    SHUFFLE(x, key, n)
    for (int f = n; f < WIDTH; f++) x[f] = f;
}

// V starts uniform in ±vmax.
KERNEL start_velocities(int n, int first, uint seed, float vmax, global float16 *V) {
    const uint key = stream(seed, first + get_group_id(0), 0);
    V += get_group_id(0) * n * VECTORS;
    SHARE(k, n * VECTORS) {
        const int16 l = LANE + k % VECTORS * 16;
        const uint16 drawn = draw16(key, DRAW_VELOCITY + k / VECTORS * n + l);
        const float16 u = convert_float16(as_int16(drawn >> 8)) * 0x1p-24f;
        V[k] = l < n ? (2.0f * u - 1.0f) * vmax : 0.0f;
    }
}
