"""A form of changes, whose effect is worked out as it is filled in."""

import re
from functools import partial

from nicegui import html, ui

from ballast.reporting.text import printable
from ballast.schemas.errors import BallastError, DataError, Fault
from ballast.ui import widgets
from ballast.ui.changes import FIELDS, KINDS, MOST_CHANGES, Change, Kind, address_of, as_row, changes_in
from ballast.ui.pages.what_if_outcome import show_outcome
from ballast.ui.visit import Visit, ahead_of_time, in_background


async def show(visit: Visit) -> None:
    feeds = visit.opened.run.manifest["inputs"]
    kinds = {name: kind for name, kind in KINDS.items() if kind.feed in feeds}
    changes = changes_in(visit)
    widgets.heading("What-if", {visit.to("/"): "Overview"})
    if not kinds:
        widgets.note("The book has no positions and no loans to change.")
        return
    widgets.note(
        "Nothing is stored. The result equals a full rerun of the changed book, in which VaR stays as it is fed."
    )
    form = _Form(visit, kinds, changes or [{"kind": next(iter(kinds))}])
    ahead_of_time(partial(visit.archive.prepare_what_if, visit.opened.run.id))
    ui.timer(0, form.work_out, once=True)


class _Form:
    def __init__(self, visit: Visit, kinds: dict[str, Kind], changes: list[Change]) -> None:
        self._visit, self._kinds, self._changes = visit, kinds, changes
        self._remarks: list[ui.label] = []
        self._edits = 0
        self._is_working = False
        with html.div().classes("halves"):
            with html.div().classes("stack"):
                self._cards = html.div().classes("stack")
                self._more = ui.button("Add another change", on_click=self._add).props("outline no-caps")
            self._outcome = html.div().classes("stack outcome").props("id=outcome aria-live=polite")
        self._draw()

    def _draw(self, focus: int | None = None) -> None:
        self._cards.clear()
        with self._cards:
            self._remarks = [self._card(place, place == focus) for place in range(len(self._changes))]
        self._more.enabled = len(self._changes) < MOST_CHANGES

    def _card(self, place: int, has_focus: bool) -> ui.label:
        change = self._changes[place]
        options = {name: KINDS[name].label for name in (*self._kinds, change["kind"])}
        with html.section().classes("card change"):
            with html.div().classes("card-head"):
                kind = widgets.select(f"Change {place + 1}", options, change["kind"]).classes("kind")
                kind.props("autofocus" if has_focus else "")
                kind.on_value_change(lambda event: self._set_kind(place, str(event.value)))
                remove = ui.button("Remove", on_click=partial(self._remove, place)).props("flat dense no-caps")
                remove.props["aria-label"] = f"Remove change {place + 1}"
            with html.div().classes("fields"):
                for name in KINDS[change["kind"]].fields:
                    self._field(change, name)
            return ui.label().classes("remark").props("role=status")

    def _field(self, change: Change, name: str) -> None:
        label, example = FIELDS[name]
        field = ui.input(label, placeholder=example or None, value=change.get(name, ""))
        field.props("dense outlined stack-label debounce=300")

        async def typed() -> None:
            change[name] = field.value or ""
            await self._edited()

        field.on_value_change(typed)

    async def _add(self) -> None:
        self._changes.append({"kind": next(iter(self._kinds))})
        self._draw(focus=len(self._changes) - 1)
        await self._edited()

    async def _remove(self, place: int) -> None:
        del self._changes[place]
        self._draw(focus=min(place, len(self._changes) - 1))
        await self._edited()

    async def _set_kind(self, place: int, kind: str) -> None:
        kept = {name: text for name, text in self._changes[place].items() if name in KINDS[kind].fields}
        self._changes[place] = {"kind": kind, **kept}
        self._draw(focus=place)
        await self._edited()

    async def _edited(self) -> None:
        self._edits += 1
        with self._outcome:  # the element that was used may have gone
            ui.navigate.history.replace(address_of(self._visit, self._changes))
        await self.work_out()

    async def work_out(self) -> None:
        """Edits that come meanwhile are taken up next, and a result that they have overtaken is never shown."""
        if self._is_working:
            return
        self._is_working = True
        self._outcome.props("aria-busy=true")
        try:
            while not await self._try():
                continue
        finally:
            self._is_working = False
            self._outcome.props("aria-busy=false")

    async def _try(self) -> bool:
        edits, places = self._edits, self._complete_changes()
        rows = {feed: [as_row(self._changes[place], place + 1) for place in own] for feed, own in places.items()}
        work = partial(self._visit.archive.what_if, self._visit.opened.run.id, rows["positions"], rows["loans"])
        result, refusal = None, None
        try:
            result = await in_background(work) if any(rows.values()) else None
        except BallastError as error:
            refusal = error
        except Exception:
            with self._outcome.clear():  # so that the last result does not pass for this one's
                widgets.alerts(["There is no result: Ballast failed. The terminal of `ballast ui` has the cause."])
            raise
        if edits != self._edits:
            return False
        self._outcome.clear()
        with self._outcome:
            if result:
                waiting = len(self._changes) - sum(map(len, places.values()))
                show_outcome(self._visit, result, waiting)
            elif refusal:
                faults = refusal.faults if isinstance(refusal, DataError) else []
                marked = [self._point_at(fault, places) for fault in faults]
                widgets.alerts(
                    [f"There is no result. {'Correct what is marked.' if marked and all(marked) else refusal}"]
                )
            else:
                html.p("The effect on capital and limits appears here as you type.").classes("empty")
        return True

    def _complete_changes(self) -> dict[str, list[int]]:
        """Their places by feed. The others are told what they lack."""
        places: dict[str, list[int]] = {"positions": [], "loans": []}
        for place, (change, remark) in enumerate(zip(self._changes, self._remarks)):
            kind = KINDS[change["kind"]]
            lacking = kind.lacking(change)
            remark.classes(remove="fault").text = f"Not counted yet. It needs: {', '.join(lacking)}." if lacking else ""
            if not lacking:
                places[kind.feed].append(place)
        return places

    def _point_at(self, fault: Fault, places: dict[str, list[int]]) -> bool:
        """Whether it is of some change. A cure by a feed's settings is no use in a form."""
        own = places.get(fault.feed, []) if fault.file.startswith("changes") else []
        rows = [row for row in fault.rows if 0 < row <= len(own)]
        label, example = FIELDS.get(fault.column, ("", ""))
        cure = fault.cure
        if re.search(r"\[feeds\.|\w = ", cure):
            cure = f"Write it as in {example}" if example else "Correct it"
        for row in rows:
            text = f"{label}{': ' if label else ''}{fault.cause}. {cure}. "
            self._remarks[own[row - 1]].classes("fault").text += printable(text)
        return bool(rows)
