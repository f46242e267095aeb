"""What every command owes any console: text in its code page, and a stop at Ctrl-C."""

import _thread
import codecs
import io
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

INTERRUPTED = 130
_PLAIN = {"×": "x", "–": "-", "−": "-", "…": "...", "±": "+/-", "µ": "u", "≥": ">=", "≤": "<="}
_REPEAT_SECONDS = 0.2


def accept_any_text() -> None:
    """Spell out what a narrow code page lacks, such as that of a pipe on Windows."""
    codecs.register_error("rcp.plain", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            wide = codecs.lookup(stream.encoding).name.startswith("utf")
            stream.reconfigure(errors="backslashreplace" if wide else "rcp.plain")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(c) or ascii(c)[1:-1] for c in lacking), error.end


@contextmanager
def stopping_at_ctrl_c() -> Iterator[None]:
    """End with status 130 after Ctrl-C, whatever becomes of the KeyboardInterrupt."""
    interrupt = _Interrupt()
    try:
        with interrupt:
            yield
    except SystemExit:
        if interrupt.pressed:  # the command has said what to do next
            raise SystemExit(INTERRUPTED) from None
        raise
    except KeyboardInterrupt:
        interrupt.pressed = True
    except Exception:
        if not interrupt.pressed:  # or else compiled code has turned it into another error
            raise
    if interrupt.pressed:
        click.echo("\nInterrupted.", err=True)
        raise SystemExit(INTERRUPTED)


class _Interrupt:
    """Raises KeyboardInterrupt again and again until it is let through.

    Python drops one that arrives in a finaliser or a callback, of which drawing runs many.
    """

    pressed = _active = _repeated = False

    def __enter__(self) -> None:
        main = threading.current_thread() is threading.main_thread()
        if main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            self._active, self._hook = True, sys.unraisablehook
            sys.unraisablehook = self._dropped
            signal.signal(signal.SIGINT, self._handle)

    def __exit__(self, *error: object) -> None:
        if self._active:
            self._active = False
            signal.signal(signal.SIGINT, signal.default_int_handler)
            sys.unraisablehook = self._hook

    def _handle(self, number: int, frame: object) -> None:
        repeated, self._repeated = self._repeated, False
        if not self.pressed:
            self.pressed = True
            # `threading` takes locks, which the interrupted code may hold.
            _thread.start_new_thread(self._repeat, ())
        if not repeated or (self._active and sys.exception() is None):  # let clean-up finish
            raise KeyboardInterrupt

    def _repeat(self) -> None:
        time.sleep(_REPEAT_SECONDS)
        while self._active:
            self._repeated = True
            _thread.interrupt_main()
            time.sleep(_REPEAT_SECONDS)

    def _dropped(self, unraisable: Any) -> None:
        if not issubclass(unraisable.exc_type, KeyboardInterrupt):
            self._hook(unraisable)
