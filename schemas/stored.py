"""The JSON objects of a store: the ledger's entries and each run's manifest.

They are plain dictionaries, since their bytes are hashed. Dates are `YYYY-MM-DD`, times are UTC, hashes are SHA-256.
"""

from typing import Literal, NotRequired, TypedDict

from ballast.schemas.records.base import Figures


class RunFacts(TypedDict):
    """What the ledger says of a run, so that runs can be listed and history read without opening them."""

    kind: str
    """`daily`, `trial`, `stress`, `grid` or `calibration`."""
    as_of: str
    currency: str
    book: str | None
    fingerprint: str
    """Of all that can change the result. A rerun with the same fingerprint is the same run."""
    figures: dict[str, float]
    """The view of the run's `Headline`. A grid has none."""
    warnings: int
    breaches: int
    overrides: NotRequired[list[str]]
    """Each `--set`, without a value that could hold a secret. Format 1 does not say."""
    place: NotRequired[str]
    """The book's file, relative to the store."""
    unnamed: NotRequired[bool]
    """The book had its name from its folder or the template."""
    restates: NotRequired[str]
    """The run whose stored files and settings it was made from."""


class NumberedRun(RunFacts):
    """A run's facts, with its place among the runs of its book, kind and date."""

    run_id: str
    version: int
    supersedes: str | None
    """The run that it took out of force when it was published."""
    same_as: NotRequired[str]
    """An earlier version with the same inputs, settings and headline: as history, the one is as good as the other."""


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
    awaits: NotRequired[str]
    """Of a recovered run: the run that it found approved, whose approval the ledger may have lost."""


class FailureEntry(Link):
    """A flow ended without publishing."""

    event: Literal["failure"]
    kind: str
    book: str | None
    as_of: str
    error: str
    attempt: NotRequired[str]
    """The id of Prefect's flow run."""


class ApprovalEntry(Link):
    """Somebody approved a run."""

    event: Literal["approval"]
    run_id: str
    by: str
    reason: str


class WithdrawalEntry(Link):
    """Somebody took a run out of force, for good."""

    event: Literal["withdrawal"]
    run_id: str
    by: str
    reason: str


class RecoveryEntry(Link):
    """Somebody mended a ledger that had lost entries. The entries of the `recovered` runs follow it."""

    event: Literal["recovery"]
    by: str
    reason: str
    recovered: list[str]
    set_aside: list[str]
    """What was moved to the store's folder of that name."""
    lost_lines: int
    """Of a damaged ledger, from its first bad line on."""


Entry = RunEntry | FailureEntry | ApprovalEntry | WithdrawalEntry | RecoveryEntry


class StoredInput(TypedDict):
    """The hash of a validated table and, where it was read from a feed, that feed's file."""

    source: NotRequired[str]
    sha256: NotRequired[str]
    bytes: NotRequired[int]
    table_sha256: str


class RunOptions(TypedDict):
    """What was asked of the flow, beside the settings."""

    evidence: bool
    supervisory: NotRequired[bool]
    read_as_1_0: NotRequired[bool]
    """A restatement reads its files with the columns that the original run's version knew."""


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
    cautions: NotRequired[list[str]]
    """Its warnings of how it came to be run, such as late on undated feeds. A restatement keeps them."""


class Difference(TypedDict):
    """A setting by its dotted key, or a feed by its name and its file's hash. Null stands for none."""

    name: str
    before: object
    after: object


class Replacement(TypedDict):
    """How a run differs from the one that was in force for its date."""

    run_id: str
    settings: list[Difference]
    inputs: list[Difference]
    history: list[str]
    """The earlier dates for which it rests on another run."""
    code: bool


class DraftManifest(NumberedRun, Provenance):
    """A manifest while the run's files are being written, which is all that those files can say of the run."""

    format_version: int
    replaces: NotRequired[Replacement]
    """It replaces that run at once if it `supersedes` it, and otherwise once it is approved."""


class Manifest(DraftManifest):
    """A run's `manifest.json`."""

    files: dict[str, str]
    """The hash of every other file in the run's folder, by name."""


State = Literal["in force", "awaiting approval", "superseded", "withdrawn", "trial"]


class Standing(TypedDict):
    """Where a run stands today. It is never stored: it follows from the ledger's later entries."""

    state: State
    in_force: bool
    run_in_force: str | None
    """For the same book, kind and date; for a trial, the daily run."""
    superseded_by: str | None
    awaiting_approval: list[str]
    """The other runs that would replace the one in force."""
    approvals: list[ApprovalEntry]
    withdrawal: WithdrawalEntry | None
    stale: list[str]
    """What has changed in the history of a run that is in force or awaits approval."""


class ListedRun(RunEntry, Standing):
    """A run's entry, with what later entries say of it."""


class Listing(TypedDict):
    """The ledger as `ballast runs` gives it. `head` is the last entry's hash."""

    runs: list[ListedRun]
    failures: list[FailureEntry]
    recoveries: list[RecoveryEntry]
    head: str | None


class Verification(TypedDict):
    """The ids of the runs that were checked, the number of entries in the chain, and the last entry's hash."""

    verified: list[str]
    entries: int
    head: str | None
