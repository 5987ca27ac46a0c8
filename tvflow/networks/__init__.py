"""Private: the trained networks, their weights, and the kernels that run them."""
