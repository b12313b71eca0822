# Compiled with Numba, and needs no OpenCL. pso runs on one thread, the searches on all cores.
name: sequential
