# An OpenCL GPU.
name: gpu
