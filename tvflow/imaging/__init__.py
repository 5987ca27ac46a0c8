"""Private: from an array to scalar problems and back."""
