"""What each stage of a search did."""

from __future__ import annotations

from typing import NamedTuple


class StageReport(NamedTuple):
    """What one stage of the search did.

    Attributes:
        stage: its name.
        checked: how many motions it checked.
        samples: how much of the budget it spent.
        cost: of the best path after it, under the `Costs`; infinite while there is none.
    """

    stage: str
    checked: int
    samples: int
    cost: float


class Report(tuple[StageReport, ...]):
    """A row for each stage that ran, in order. It prints as a table."""

    def __str__(self) -> str:
        width = max(len(row.stage) for row in (StageReport("stage", 0, 0, 0), *self))
        lines = [f"{'stage':<{width}} {'checked':>9} {'samples':>8} {'cost':>10}"]
        lines += [f"{a:<{width}} {b:>9,} {c:>8,} {d:>10.6g}" for a, b, c, d in self]
        return "\n".join(lines)
