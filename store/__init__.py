"""Runs on disk: immutable, content-addressed and chained in a ledger."""

from ballast.store.runs import Run, Store

__all__ = ["Run", "Store"]
