"""The thread that watchdogs hand on."""

import threading
import time

from rands_simpy.engine.hangs.ticker import Ticker


def ticking(period):
    """A ticker that has made a call."""
    called = threading.Event()
    ticker = Ticker.calling(called.set, period)
    assert called.wait(30)
    return ticker


def test_a_released_ticker_serves_the_next_study_and_no_two_at_once():
    first = Ticker.calling(int, 2.0)
    first.release()
    second, third = Ticker.calling(int, 2.0), Ticker.calling(int, 2.0)
    assert second is first is not third
    second.release()
    third.release()


def test_one_that_nobody_claims_ends_and_another_takes_its_place():
    first = ticking(0.003)
    first.release()
    deadline = time.monotonic() + 30
    while first._is_alive and time.monotonic() < deadline:
        time.sleep(0.003)
    second = ticking(0.003)
    second.release()
    assert not first._is_alive and second is not first
