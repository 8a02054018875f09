"""What every layer agrees on: settings, feed contracts, results and errors."""

from ballast.schemas.errors import BallastError, ConfigError, DataError, Fault
from ballast.schemas.results import Result
from ballast.schemas.settings import Settings

__all__ = ["BallastError", "ConfigError", "DataError", "Fault", "Result", "Settings"]
