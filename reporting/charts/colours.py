"""The colours of charts, in the report and in the explorer."""

INK = "#1b2733"
SLATE = "#566473"
GREY = "#8794a1"
BLUE = "#1f5c99"
RED = "#b3261e"
GREEN = "#2e7d5b"
ORANGE = "#d98324"
PURPLE = "#8a5fa8"
SERIES = (BLUE, ORANGE, GREEN, PURPLE)
