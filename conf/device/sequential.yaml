# One thread, compiled with Numba. Needs no OpenCL.
name: sequential
