# A GPU, else a CPU, else sequential.
name: auto
