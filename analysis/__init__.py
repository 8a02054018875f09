"""Whole books from Python, with no orchestrator: load, calculate, calibrate, explain, stress and replay."""

from ballast.analysis.audit.replay import replay
from ballast.analysis.books.book import Book
from ballast.analysis.books.loading import load_book
from ballast.analysis.calibration.estimation import calibrate
from ballast.analysis.changes.explanation import explain
from ballast.analysis.changes.what_if import what_if
from ballast.analysis.daily.aggregation import capital
from ballast.analysis.stress_tests.scenarios import stress

__all__ = ["Book", "calibrate", "capital", "explain", "load_book", "replay", "stress", "what_if"]
