"""Runs on disk: immutable, content-addressed and chained in a ledger."""

from ballast.store.runs import Run, Store, locate_store

__all__ = ["Run", "Store", "locate_store"]
