"""The kernels that only `polish` uses."""
