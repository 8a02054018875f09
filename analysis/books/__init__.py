"""A book on one date: loaded from its folder, or from a stored run."""
