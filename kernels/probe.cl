// The least that a driver must get right before we trust it: 64-bit integers, in and out.

kernel void probe(global long *value) { *value = 3 * *value + 1; }
