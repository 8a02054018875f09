"""Calibrating a book's correlations, and adopting the result."""
