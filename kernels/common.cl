// Shared by every program: sizes, random numbers and reductions. OpenCL C 1.2, no fp64.
//
// The host defines GROUP: 1 in the item layout, where a work-item owns a particle or a search,
// and the work-group size in the group layout, where a work-group does.

// Rows are padded to whole 16-lane vectors. Small sizes compile their WIDTH in, and then keep a
// row in registers. PoCL unrolls nothing unless told to.
#ifdef WIDTH
#define CAPACITY WIDTH
#define EACH_VECTOR(k) _Pragma("unroll") for (int k = 0; k < VECTORS; k++)
#else
#define WIDTH ((n + 15) & ~15)
#define CAPACITY (4096 + 80)  // not a multiple of 4 KiB, or private arrays would share cache sets
#define EACH_VECTOR(k) for (int k = 0; k < VECTORS; k++)
#endif
#define VECTORS (WIDTH / 16)

#define INLINE static inline __attribute__((always_inline))
// Intel's compiler would spend most of a minute on spreading a group of one over vector lanes.
#if GROUP == 1 && defined(cl_intel_vec_len_hint)
#define KERNEL kernel __attribute__((reqd_work_group_size(1, 1, 1), intel_vec_len_hint(1))) void
#else
#define KERNEL kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
#endif
#define ALIGNED __attribute__((aligned(128)))
#define LANE ((int16)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))

// Unlike max() and min(), these are one instruction for floats: no NaN ever occurs here.
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))
#define PLUS(a, b) ((a) + (b))

#define PASTE_(a, b) a##b
#define PASTE(a, b) PASTE_(a, b)

// Defines a function that folds 16 lanes into one: lane k with k + 8, then k + 4, and so on.
#define FOLD(name, type, op)                       \
    INLINE type name(PASTE(type, 16) v) {          \
        PASTE(type, 8) a = op(v.lo, v.hi);         \
        PASTE(type, 4) b = op(a.lo, a.hi);         \
        PASTE(type, 2) c = op(b.lo, b.hi);         \
        return op(c.x, c.y);                       \
    }

// Defines a function whose lane k is the FOLD of v[k], in the same order, at a third of the cost.
#define FOLD_PAIRS(type, op, count, first, second)                                        \
    _Pragma("unroll") for (int k = 0; k < count; k++) {                                   \
        const type x = (type)(v[2 * k].first, v[2 * k + 1].first);                        \
        const type y = (type)(v[2 * k].second, v[2 * k + 1].second);                      \
        v[k] = op(x, y);                                                                  \
    }
#define FOLD_ROWS(name, type, op)                       \
    INLINE type name(type *v) {                         \
        FOLD_PAIRS(type, op, 8, s01234567, s89abcdef)   \
        FOLD_PAIRS(type, op, 4, s012389ab, s4567cdef)   \
        FOLD_PAIRS(type, op, 2, s014589cd, s2367abef)   \
        FOLD_PAIRS(type, op, 1, s02468ace, s13579bdf)   \
        return v[0];                                    \
    }

// A CPU's own vector. With AVX2, compilers turn 16 lanes' comparisons into slow mask arithmetic.
#if defined(__AVX2__) && !defined(__AVX512F__)
#define LANES 8
#define NATIVE_LANE (LANE.lo)
#define NATIVE_FOLD(name, type, op)            \
    INLINE type name(PASTE(type, 8) v) {       \
        PASTE(type, 4) b = op(v.lo, v.hi);     \
        PASTE(type, 2) c = op(b.lo, b.hi);     \
        return op(c.x, c.y);                   \
    }
#define NATIVE_FOLD_ROWS(name, type, op)       \
    INLINE type name(type *v) {                \
        FOLD_PAIRS(type, op, 4, s0123, s4567)  \
        FOLD_PAIRS(type, op, 2, s0145, s2367)  \
        FOLD_PAIRS(type, op, 1, s0246, s1357)  \
        return v[0];                           \
    }
#else
#define LANES 16
#define NATIVE_LANE LANE
#define NATIVE_FOLD FOLD
#define NATIVE_FOLD_ROWS FOLD_ROWS
#endif
typedef PASTE(float, LANES) Floats;
typedef PASTE(int, LANES) Ints;
#define PARTS (WIDTH / LANES)  // of a row
#if CAPACITY <= 64
#define EACH_PART(k) _Pragma("unroll") for (int k = 0; k < PARTS; k++)
#else
#define EACH_PART(k) for (int k = 0; k < PARTS; k++)
#endif

// x86 multiplies narrow integers, and adds neighbouring products, in one instruction. DOT_2 sums the
// products of a lane's two halves. DOT_4 sums those of its four bytes, of which a's are unsigned;
// no two neighbours may add up to more than 16 bits hold.
#if defined(__AVX512BW__) || LANES == 8
#define HAS_DOT
typedef short Shorts __attribute__((vector_size(4 * LANES)));
typedef char Bytes __attribute__((vector_size(4 * LANES)));
#if LANES == 8
#define X86(name) PASTE(__builtin_ia32_, PASTE(name, 256))
#else
#define X86(name) PASTE(__builtin_ia32_, PASTE(name, 512))
#endif
#define AS(type, v) __builtin_astype(v, type)
#define DOT_2(a, b) AS(Ints, X86(pmaddwd)(AS(Shorts, a), AS(Shorts, b)))
#define DOT_4(a, b) DOT_2(X86(pmaddubsw)(AS(Bytes, a), AS(Bytes, b)), (Ints)0x10001)
#else
#define DOT_2(a, b) (((a) >> 16) * ((b) >> 16) + ((a) << 16 >> 16) * ((b) << 16 >> 16))
#endif

#if defined(__x86_64__) && defined(__clang__)
INLINE size_t lowest_bit(ulong bits) { return __builtin_ctzl(bits); }
#else
INLINE size_t lowest_bit(ulong bits) { return 63 - clz(bits & -bits); }
#endif

// Bit k says whether a comparison holds in lane k.
NATIVE_FOLD(sum_of_lanes, int, PLUS)
INLINE ulong lanes_where(Ints holds) {
#if LANES == 8
    return (uint)X86(movmskps)(AS(Floats, holds));
#elif defined(__AVX512DQ__)
    return X86(cvtd2mask)(holds);
#else
    return sum_of_lanes(holds & (Ints)1 << NATIVE_LANE);
#endif
}

// Defines a function that transposes 8 vectors of 8 lanes in place: two passes inside each half of a
// vector, where AVX2 shuffles are cheap, and one across the halves.
#define TRANSPOSE_8(name, type)                                                          \
    INLINE void name(type *tile) {                                                       \
        type twos[8], fours[8];                                                          \
        _Pragma("unroll") for (int k = 0; k < 8; k += 2) {                               \
            const type a = tile[k], b = tile[k + 1];                                     \
            twos[k] = (type)(a.s0, b.s0, a.s1, b.s1, a.s4, b.s4, a.s5, b.s5);            \
            twos[k + 1] = (type)(a.s2, b.s2, a.s3, b.s3, a.s6, b.s6, a.s7, b.s7);        \
        }                                                                                \
        _Pragma("unroll") for (int k = 0; k < 4; k++) {                                  \
            const type a = twos[k / 2 * 4 + k % 2], b = twos[k / 2 * 4 + k % 2 + 2];     \
            fours[2 * k] = (type)(a.s01, b.s01, a.s45, b.s45);                           \
            fours[2 * k + 1] = (type)(a.s23, b.s23, a.s67, b.s67);                       \
        }                                                                                \
        _Pragma("unroll") for (int k = 0; k < 4; k++) {                                  \
            tile[k] = (type)(fours[k].lo, fours[k + 4].lo);                              \
            tile[k + 4] = (type)(fours[k].hi, fours[k + 4].hi);                          \
        }                                                                                \
    }

// The members of a work-group share out 0 .. count - 1, neighbours taking neighbours.
#define MEMBER ((int)get_local_id(0))
#define SHARE(index, count) for (int index = MEMBER; index < (count); index += GROUP)
#if GROUP > 1
#define SYNC() barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)
#else
#define SYNC()
#endif

// Defines a function that gives every member the fold of all members' values.
#define GROUP_FOLD(name, type, op)                                            \
    INLINE type name(type value, local type *shared) {                        \
        SYNC();                                                               \
        shared[MEMBER] = value;                                               \
        SYNC();                                                               \
        if (MEMBER < 8) {                                                     \
            for (int k = MEMBER + 8; k < GROUP; k += 8) value = op(value, shared[k]); \
            shared[MEMBER] = value;                                           \
        }                                                                     \
        SYNC();                                                               \
        value = shared[0];                                                    \
        for (int k = 1; k < 8; k++) value = op(value, shared[k]);             \
        return value;                                                         \
    }

GROUP_FOLD(group_sum, long, PLUS)
GROUP_FOLD(group_min, long, SMALLER)
GROUP_FOLD(group_max, long, LARGER)

// Counter-based random numbers: draw(stream(seed, owner, step), index) depends on nothing else,
// so neither scheduling nor layout changes a result. draws.py is the host's copy.
#define MIX(name, type)         \
    INLINE type name(type x) {  \
        x ^= x >> 16;           \
        x *= 0x85EBCA6Bu;       \
        x ^= x >> 13;           \
        x *= 0xC2B2AE35u;       \
        return x ^ (x >> 16);   \
    }
MIX(mix1, uint)
MIX(mix16, uint16)
#define GOLDEN 0x9E3779B9u

INLINE uint draw(uint key, uint index) { return mix1(key + (index + 1) * GOLDEN); }
INLINE uint16 draw16(uint key, int16 index) { return mix16(key + (as_uint16(index) + 1) * GOLDEN); }
INLINE uint stream(uint seed, uint owner, uint step) { return draw(draw(seed, owner), step); }
INLINE float unit(uint bits) { return (float)(int)(bits >> 8) * 0x1p-24f; }
INLINE int below(uint bits, int count) { return (int)(((ulong)bits * (uint)count) >> 32); }

// Asks an x86 CPU to start loading memory into L2 (soon) or L1 (now). The address may lie outside
// its buffer.
#if defined(__x86_64__) && defined(__clang__)
#define FETCH_SOON(address) __builtin_prefetch((const void *)(size_t)(address), 0, 2)
#define FETCH_NOW(address) __builtin_prefetch((const void *)(size_t)(address), 0, 3)
#else
#define FETCH_SOON(address)
#define FETCH_NOW(address)
#endif
