"""Whole books from Python, with no orchestrator: load, calculate, explain, stress and replay."""

from ballast.analysis.book import Book
from ballast.analysis.explain import explain
from ballast.analysis.loading import load_book
from ballast.analysis.replay import replay
from ballast.analysis.stages import capital
from ballast.analysis.stress import stress
from ballast.analysis.what_if import what_if

__all__ = ["Book", "capital", "explain", "load_book", "replay", "stress", "what_if"]
