# An OpenCL CPU device.
name: cpu
