"""Private: from the options and the noise to constants, tolerances and time steps."""
