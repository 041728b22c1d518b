"""Progress bars: drawn on a terminal, silent in a pipe."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Self

_DELAY, _NOTICE_DELAY = 0.3, 1.0  # seconds


class Bar:
    """What we use of tqdm's bar. This one is silent."""

    n = 0

    def update(self, _: float) -> None: ...
    def close(self) -> None: ...
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None: ...


def progress_bar(wanted: bool, title: str, total: int | None, unit: str) -> Bar:
    """A tqdm bar on standard error that shows up only if the work takes a while."""
    if not (wanted and _has_a_terminal()):
        return Bar()
    from tqdm import tqdm  # slow to import, and seldom needed

    return tqdm(
        desc=title, total=total, unit=f" {unit}", leave=False, delay=_DELAY, unit_scale=True
    )


@contextlib.contextmanager
def notice(text: str) -> Iterator[None]:
    """Show a line on a terminal for as long as some work lasts, if it takes a while."""
    if not _has_a_terminal():
        yield
        return
    is_over = threading.Event()

    def show() -> None:
        if not is_over.wait(_NOTICE_DELAY):
            from tqdm import tqdm

            with tqdm(desc=f"dispertio: {text}", bar_format="{desc} ...", leave=False):
                is_over.wait()

    (thread := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


def _has_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
