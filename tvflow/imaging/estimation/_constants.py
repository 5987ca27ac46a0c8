"""The estimate's tuned constants. A pair is the two ends of a ramp: where it is 0, and where it is 1."""

# Which blocks count.
NOT_FLAT = (0.15, 0.05)
"""The share of a block that is constant beyond chance."""
PLAIN_GROUND = (0.4, 0.6)
"""The share of a block's distant pairs of pixels that are equal."""
THIN_LINES = (0.8, 0.65)
"""How many patches each of the other pixels spoils, over how many it would on its own."""
NOT_A_DRAWING = (0.1, 0.3)
"""The share of the blocks with any detail that count."""

# White noise.
WHITE_QUANTILES = (0.3, 0.02)
"""The rank of a block, from the quietest."""
WHITE_REACH = 2.5
"""Blocks up to this many times as busy as the quietest count, whatever their rank."""
TEXTURE_LEAK = 0.33
"""The texture in the finest ring, for each unit by which the next rings exceed that ring."""

# Photon noise.
LOOKS_WHITE = (3.0, 1.5)
"""A block's coarse energy over its fine energy."""
PHOTON_RANGE = (1.3, 2.0)
"""The largest variance on the line over the smallest."""
PHOTON_EVIDENCE = (0.3, 0.7)
"""How many more blocks agree with the line than with a constant, over the root of their number."""

# Correlated noise. `benchmarks/tune_noise.py` finds the constants from COARSE_FALL to SEVERITY.
QUIET_QUANTILES = (0.35, 0.1)
UNCLIPPED = (0.3, 0.8)
"""The share of the variance that clipping has left."""
COARSE_FALL = 0.1
"""The part of the fall over the coarse rings that texture carries on to the finest."""
CORRELATED = (0.1, 0.25)
"""The logarithm of the fall from the fine ring to the finest, less that part."""
CLEAR_SHARE = 0.75
CAUTION = 0.4
FACTOR = 5.0
"""The level of correlated noise over its size at middle frequencies, if nothing looks like texture."""
HARMLESS = (-3.0, 0.1, 0.1, -1.0, -2.5)
"""How far each of the `Symptoms` may go unheeded."""
SEVERITY = (1.5, 2.0, 0.5, 0.4, 0.3)
"""By how much each lowers the logarithm of the level from there on."""
CHROMA = 0.75
CHROMA_POWER = 0.2
CHROMA_LIMITS = (0.4, 1.0)
"""Chroma's level over luma's follows a power of the ratio of their noise, between these limits."""
OVERALL_BY_TAILS = ((0.0, 0.3), (1.1, 1.9))
"""A camera's own denoiser leaves heavy tails in quiet areas, and more noise in busy ones."""
BELIEVED_FACTOR = 1.0
"""Below this, only a part of what the quiet blocks hold is reported as noise."""
