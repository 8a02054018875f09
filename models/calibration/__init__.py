"""Asset correlations from equity prices and from default counts."""
