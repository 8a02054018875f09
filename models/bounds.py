"""Where a shock or a sensitivity stops."""

HIGHEST_PD = 0.95
HIGHEST_CORRELATION = 0.999
