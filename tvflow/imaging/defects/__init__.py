"""Private: hot pixels, stripes and interleaved planes, and the signs of them."""
