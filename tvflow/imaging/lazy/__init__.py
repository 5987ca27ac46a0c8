"""Arrays that are not in memory, denoised in overlapping blocks."""
