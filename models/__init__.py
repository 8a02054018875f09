"""The mathematics. It takes tables and settings, and knows no orchestrator, file or clock."""

from ballast.models.distribution import LossDistribution

__all__ = ["LossDistribution"]
