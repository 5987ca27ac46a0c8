"""Private: stencils written as NumPy arithmetic, compiled by numba to explicit vector loops.

LLVM's own vectoriser gives up on a loop over dozens of arrays that might overlap. Here a stencil is an
ordinary function that is run once, at compile time, on stand-ins that emit vector instructions. So every
loop is vectorised, and Python loops over triangles and axes cost nothing at run time.
"""
