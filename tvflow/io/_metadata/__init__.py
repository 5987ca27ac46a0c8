"""What several formats say about their pixels: orientation, XMP, units and missing values."""
