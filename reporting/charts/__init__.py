"""Charts as inline SVG: no script, so the report works offline and prints as it looks."""

import logging

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it announces its font cache when first imported
