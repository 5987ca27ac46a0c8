"""Private: the flux, the Newton iteration and the time loop, for any discretisation."""
