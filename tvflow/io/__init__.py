"""Image files to arrays and back, so that only the pixels change."""
