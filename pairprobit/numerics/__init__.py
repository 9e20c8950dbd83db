"""Private numerical kernels: arrays in, arrays out."""
