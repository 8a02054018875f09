"""Checking the typed tables: each alone, against each other, and against the previous run."""
