"""Stored runs from the total down to a position, and over time. Nothing here writes to the store."""
