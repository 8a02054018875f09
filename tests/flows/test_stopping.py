"""A signal is still a signal when the code that it interrupted fails in cleaning up."""

from datetime import date

import pytest
from prefect.exceptions import TerminationSignal

from ballast.flows import gaps
from ballast.flows.book_run import ON_REQUEST
from ballast.flows.stopping import Terminated, signals_unmasked
from ballast.store import Store


def fail_in_turn(first, *later):
    try:
        raise first
    finally:
        if later:
            fail_in_turn(*later)


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), Terminated(), TerminationSignal(15)])
def test_a_signal_is_found_behind_the_errors_that_followed_it(stop):
    with pytest.raises(type(stop)) as raised, signals_unmasked():
        fail_in_turn(stop, ValueError(), OSError())
    assert raised.value is stop


def test_an_error_is_not_blamed_on_a_signal_that_the_caller_was_already_handling():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(BaseException, match="its own") as raised, signals_unmasked():
            fail_in_turn(ValueError(), OSError("its own"))
    assert raised.type is OSError


def test_catching_up_goes_on_after_a_bad_day_but_not_after_a_signal(monkeypatch):
    day = ("book", date(2026, 6, 29), Store("store"), None, ON_REQUEST)
    monkeypatch.setattr(gaps, "missed_date", lambda *_: fail_in_turn(ValueError()))
    gaps.catch_up(*day)
    monkeypatch.setattr(gaps, "missed_date", lambda *_: fail_in_turn(Terminated(), ValueError()))
    with pytest.raises(Terminated):
        gaps.catch_up(*day)
