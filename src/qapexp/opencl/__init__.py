"""OpenCL: choosing a device, building programs and timing launches."""
