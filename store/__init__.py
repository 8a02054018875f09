"""Runs on disk: immutable, content-addressed and chained in a ledger."""

from ballast.store.run import Run
from ballast.store.store import Store, WriteError, locate_store

__all__ = ["Run", "Store", "WriteError", "locate_store"]
