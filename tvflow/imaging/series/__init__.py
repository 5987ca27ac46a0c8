"""Private: following the motion between frames, and telling what the images of a series share."""
