"""PyTensor Ops and their Numba kernels. They know arrays, and no labels."""
