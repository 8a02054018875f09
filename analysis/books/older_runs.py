"""How a run that an earlier version stored is read today: with that version's settings and columns."""

from collections.abc import Sequence
from dataclasses import replace

from ballast.schemas.columns import Contract
from ballast.schemas.contracts import CONTRACTS, feed_kind
from ballast.schemas.records.base import Figures
from ballast.schemas.records.quality import Finding
from ballast.schemas.stored import Manifest

# The settings that version 1.0 did not have, at the values that give its behaviour.
_IRC_OF_1_0 = {"recovery_on": "value", "split_horizons": "separate", "maturing": "pro_rata", "contributions": "counted"}
_CREDIT_OF_1_0 = {
    "simulation": "classic",
    "own_loadings": False,
    "defaults_in_raroc": True,
    "irb_pd_floors": {"corporate": 0.0003},
}
_STRESS_OF_1_0 = {"idle_shocks": "warning"}
_COLUMNS_AFTER_1_0 = {
    "positions": ("seniority", "pd", "group", "price"),
    "loans": ("asset_class", "turnover", "group"),
    "curves": ("date", "currency"),
    "fx": ("date",),
}
# Its later rules, which never stop one of its runs.
RULES_AFTER_1_0 = (
    *("side", "missing_desk", "stale_stressed_var"),
    *("retail_size", "turnover_currency", "price_gap", "price_use", "term_unit", "levels", "running_total", "holiday"),
    *("rate_unit", "missing_tenor", "old_market_data", "fx_inverted", "fx_level", "worksheet", "formula"),
    *("title", "firm_wide", "unread_term"),
)


def is_of_version_1_0(manifest: Manifest) -> bool:
    return manifest["code"]["ballast"].startswith("1.0.")


def is_read_as_1_0(manifest: Manifest) -> bool:
    """A run of that version, or a restatement of one."""
    return is_of_version_1_0(manifest) or manifest["options"].get("read_as_1_0", False)


def settings_of(manifest: Manifest) -> Figures:
    """A setting that the manifest lacks means the behaviour of the version that wrote it, and not today's default."""
    settings = manifest["settings"]
    if not is_of_version_1_0(manifest):
        return settings
    severity = dict.fromkeys(RULES_AFTER_1_0, "warning") | settings["quality"]["severity"]
    return settings | {
        "irc": _IRC_OF_1_0 | settings["irc"],
        "credit": _CREDIT_OF_1_0 | settings["credit"],
        "drc": {"standardised": False} | settings["drc"],
        "stress": _STRESS_OF_1_0 | settings["stress"],
        "quality": settings["quality"] | {"severity": severity},
    }


def contract_of(manifest: Manifest, feed: str) -> Contract:
    """A column that the run's version did not know was unused then, and so stays unused."""
    contract = CONTRACTS[feed_kind(feed)]
    if not is_read_as_1_0(manifest):
        return contract
    return replace(contract.without(_COLUMNS_AFTER_1_0.get(feed, ())), classic=True)


def later_findings(manifest: Manifest, findings: Sequence[Finding]) -> list[Finding]:
    """Those of rules that the run's version did not have."""
    return [finding for finding in findings if finding.rule in RULES_AFTER_1_0 and is_of_version_1_0(manifest)]
