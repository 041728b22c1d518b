"""Progress bars: drawn on a terminal, silent in a pipe."""

import sys
from typing import Self

_DELAY = 0.3  # seconds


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
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        return Bar()
    from tqdm import tqdm  # slow to import, and seldom needed

    return tqdm(
        desc=title, total=total, unit=f" {unit}", leave=False, delay=_DELAY, unit_scale=True
    )
