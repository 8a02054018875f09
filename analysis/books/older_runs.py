"""How a run that an earlier version stored is read today: with that version's settings and columns."""

from ballast.schemas.contracts import CONTRACTS, Contract, feed_kind
from ballast.schemas.records.base import Figures
from ballast.schemas.stored import Manifest

# The settings of [irc] that version 1.0 did not have, at the values that give its behaviour.
_IRC_OF_1_0 = {"recovery_on": "value", "split_horizons": "separate", "maturing": "pro_rata"}
_POSITION_COLUMNS_AFTER_1_0 = ("seniority", "pd", "group")


def is_of_version_1_0(manifest: Manifest) -> bool:
    return manifest["code"]["ballast"].startswith("1.0.")


def settings_of(manifest: Manifest) -> Figures:
    """A setting that the manifest lacks means the behaviour of the version that wrote it, and not today's default."""
    settings = manifest["settings"]
    return settings | {"irc": _IRC_OF_1_0 | settings["irc"]}


def contract_of(manifest: Manifest, feed: str) -> Contract:
    """A column that the run's version did not know was unused then, and so stays unused."""
    contract = CONTRACTS[feed_kind(feed)]
    if feed != "positions" or not is_of_version_1_0(manifest):
        return contract
    return contract.without(_POSITION_COLUMNS_AFTER_1_0)
