"""Progress on stderr: a bar on a terminal or in a notebook, and a line now and then in a log."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, Self

from tqdm import tqdm

if TYPE_CHECKING:
    from mpi4py import MPI

_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
_LINE = "{percentage:3.0f}% {desc} [{elapsed}<{remaining}]"
_BAR_SECONDS = 0.2
_LINE_SECONDS = 30.0


class Progress:
    """How far a long task has come. No call is collective, and only rank 0 shows anything.

    Args:
        comm: The ranks that share the task.
        text: What is being done.
        done: The share of the task that was done before, from 0 to 1.
        show: False for nothing. True gives a log a last line, however short the task.
    """

    def __init__(
        self, comm: MPI.Comm | None, text: str = "", done: float = 0.0, show: bool | None = None
    ) -> None:
        self._wanted = show if comm is None or comm.rank == 0 else False
        self._text = text
        self._done = self._initial = done
        self._start = time.monotonic()
        self._bar = None
        notebook = type(sys.stderr).__module__.startswith("ipykernel")
        if self._wanted is not False and (sys.stderr.isatty() or notebook):
            self._bar = tqdm(
                desc=text,
                total=1.0,
                initial=done,
                bar_format=_BAR,
                dynamic_ncols=True,
                file=sys.stderr,
            )
        self._pause = _LINE_SECONDS if self._bar is None else _BAR_SECONDS
        self._next = self._start + self._pause

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None or self._wanted:
            self._show()
        if self._bar is not None:
            self._bar.close()

    def update(self, done: float | None = None, text: str | None = None) -> None:
        """Take in the share that is done, and what is being done. With neither, keep the clock."""
        if done is not None:
            self._done = min(max(done, 0.0), 1.0)
        if text is not None:
            self._text = text
        if self._wanted is not False and time.monotonic() >= self._next:
            self._show()
            self._next = time.monotonic() + self._pause

    def _show(self) -> None:
        if self._bar is not None:
            self._bar.n = self._done
            self._bar.set_description_str(self._text)
            return
        elapsed = time.monotonic() - self._start
        line = tqdm.format_meter(
            self._done, 1.0, elapsed, prefix=self._text, bar_format=_LINE, initial=self._initial
        )
        print(line, file=sys.stderr, flush=True)
