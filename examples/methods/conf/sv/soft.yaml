name: soft
kernel: soft.cl
