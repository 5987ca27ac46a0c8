"""Private: the discretisations on pixels and voxels, as stencil kernels."""
