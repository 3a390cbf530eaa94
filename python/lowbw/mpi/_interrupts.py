"""Holds Ctrl-C back until the ranks can stop together.

Python raises `KeyboardInterrupt` between any two instructions, and the other ranks would then wait
for this one forever. So during a call the exception is held, and travels with the next status. One
that is too late for the closing status goes with the next call, whenever that comes. So does one
just after a call, if the next follows soon.
"""

from __future__ import annotations

import _thread
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

GRACE = 0.5
"""Seconds after a call for which Ctrl-C waits for another call. It is then raised here alone."""


class Interrupts:
    """The Ctrl-C of one thread. That of the main thread stands in front of the SIGINT handler."""

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], Any] = signal.default_int_handler
        self._held: BaseException | None = None
        self._in_call = False
        self._was_interrupted = False
        """In this call, so that a second Ctrl-C is raised at once."""
        self.forced: BaseException | None = None
        """That second one. It leaves the call without waiting for the other ranks."""
        self._held_until = 0.0
        self._is_reminder = False

    def begin(self) -> None:
        """A call starts."""
        self._in_call = True
        self._was_interrupted = self._held is not None
        if self is _MAIN:
            handler = _getsignal(signal.SIGINT)
            if handler is not self and callable(handler):
                self._handler = handler
                signal.signal(signal.SIGINT, self)

    def end(self) -> None:
        """A call is over."""
        self._held_until = time.monotonic() + GRACE
        self._in_call = False
        self.forced = None

    def hold(self, error: BaseException) -> None:
        """Keep `error` for the next status, or raise it if it is the second."""
        if self._held is not None or (self._in_call and self._was_interrupted):
            self._held = None
            self.forced = error
            raise error
        self._held = error
        self._was_interrupted = True

    def take(self) -> BaseException | None:
        """What is held, which the caller now has to raise."""
        held = self._held
        if held is not None:
            self._held = None
        return held

    def watch(self, *_: object) -> None:
        """Raise what is held. Long local work calls this where it is safe to stop."""
        if self._held is not None:
            raise self._held

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_holding = self._in_call or time.monotonic() < self._held_until
        if self._is_reminder:
            self._is_reminder = False
            if not is_holding and (held := self.take()):
                raise held
            return
        try:
            self._handler(number, frame)
        except BaseException as error:
            if not is_holding:
                self._held = None
                raise
            self.hold(error)
            if not self._in_call:
                self._remind_later()

    def _remind_later(self) -> None:
        timer = threading.Timer(max(self._held_until - time.monotonic(), 0), self._remind)
        timer.daemon = True
        timer.start()

    def _remind(self) -> None:
        if self._held is None or self._in_call or self is not _MAIN:
            return
        self._is_reminder = _getsignal(signal.SIGINT) is self
        if not self._is_reminder:
            self._held = None
        if hasattr(signal, "pthread_kill"):
            # Only a real signal also ends a sleep.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            _thread.interrupt_main()


_MAIN = Interrupts()
# `signal.getsignal` tries to make an enum of the handler, which takes longer than a status.
_getsignal = getattr(signal, "_signal", signal).getsignal


def of_this_thread() -> Interrupts:
    """Signals reach only the main thread, so any other gets one that stays empty."""
    return _MAIN if threading.current_thread() is threading.main_thread() else Interrupts()
