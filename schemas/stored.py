"""The JSON objects of a store: the ledger's entries and each run's manifest.

They are plain dictionaries, since their bytes are hashed. Dates are `YYYY-MM-DD`, times are UTC, hashes are SHA-256.
"""

from typing import Literal, NotRequired, TypedDict

from ballast.schemas.records.base import Figures


class RunFacts(TypedDict):
    """What the ledger says of a run, so that runs can be listed and history read without opening them."""

    kind: str
    """`daily`, `stress` or `grid`."""
    as_of: str
    currency: str
    book: str | None
    fingerprint: str
    """Of all that can change the result. A rerun with the same fingerprint is the same run."""
    figures: dict[str, float]
    """The view of the run's `Headline`. A grid has none."""
    warnings: int
    breaches: int


class NumberedRun(RunFacts):
    """A run's facts, with its place among the runs of its book, kind and date."""

    run_id: str
    version: int
    supersedes: str | None


class Link(TypedDict):
    """What every entry has: its time, and its place in the chain."""

    format_version: int
    time: str
    previous: str
    """The hash of the entry before."""
    hash: str


class RunEntry(Link, NumberedRun):
    """A run was published."""

    event: Literal["run"]
    manifest_sha256: str


class FailureEntry(Link):
    """A flow ended without publishing."""

    event: Literal["failure"]
    kind: str
    book: str | None
    as_of: str
    error: str


class ApprovalEntry(Link):
    """Somebody approved a run."""

    event: Literal["approval"]
    run_id: str
    by: str
    reason: str


Entry = RunEntry | FailureEntry | ApprovalEntry


class StoredInput(TypedDict):
    """The hash of a validated table and, where it was read from a feed, that feed's file."""

    source: NotRequired[str]
    sha256: NotRequired[str]
    bytes: NotRequired[int]
    table_sha256: str


class RunOptions(TypedDict):
    """What was asked of the flow, beside the settings."""

    evidence: bool


class Provenance(TypedDict):
    """When and from what a run was computed: enough to replay it."""

    created: str
    seed: int
    settings: Figures
    """As `Settings.recorded` gives them."""
    options: RunOptions
    inputs: dict[str, StoredInput]
    context: Figures
    """The view of `EarlierRuns`."""
    code: dict[str, str]
    """The versions of Ballast, Python and the libraries, and under `sha256` the hash of the source."""


class DraftManifest(NumberedRun, Provenance):
    """A manifest while the run's files are being written, which is all that those files can say of the run."""

    format_version: int


class Manifest(DraftManifest):
    """A run's `manifest.json`."""

    files: dict[str, str]
    """The hash of every other file in the run's folder, by name."""


class ListedRun(RunEntry):
    """A run's entry, with what later entries say of it."""

    superseded_by: str | None
    approvals: list[ApprovalEntry]


class Listing(TypedDict):
    """The ledger as `ballast runs` gives it. `head` is the last entry's hash."""

    runs: list[ListedRun]
    failures: list[FailureEntry]
    head: str | None


class Verification(TypedDict):
    """The ids of the runs that were checked, the number of entries in the chain, and the last entry's hash."""

    verified: list[str]
    entries: int
    head: str | None
