"""Where names go beside their points. Vega's own layout of labels needs a browser, so it is done here."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from flowmatch.charts.style import TEXT, Spec, layer, text_width

Point = tuple[float, float]


class Labels:
    """The room that is left on a plot. Lengths are in pixels, from the top left."""

    def __init__(self, width: float, height: float, size: int = 12) -> None:
        self._width, self._height, self._size = width, height, size
        self._taken: list[tuple[float, float, float, float]] = []  # left, right, top, bottom

    def keep_clear(self, points: Iterable[Point], radius: float) -> None:
        self._taken += [(x - radius, x + radius, y - radius, y + radius) for x, y in points]

    def keep_off(self, line: Sequence[Point]) -> None:
        for (x, y), (to_x, to_y) in pairwise(line):
            steps = max(int(math.dist((x, y), (to_x, to_y)) // 8), 1)
            along = (at / steps for at in range(steps + 1))
            self.keep_clear([(x + (to_x - x) * part, y + (to_y - y) * part) for part in along], 2)

    def place(self, text: str, at: Point, radius: float, *, optional: bool = False) -> Spec | None:
        """The text and its shift from the point, where it covers least. An `optional` one covers nothing."""
        (x, y), width, half, gap = at, text_width(text, self._size), self._size / 2, radius + 3
        right, left, above = gap, -gap - width, -gap - half
        shifts = [(right, 0.0), (left, 0.0), (-width / 2, above), (-width / 2, -above)]
        if not optional:
            shifts += [(dx, dy) for dy in (-14, 14, -28, 28) for dx in (right, left)]

        reach = max(abs(dy) for _, dy in shifts) + half
        near = [one for one in self._taken if one[2] < y + reach and y - reach < one[3]]

        def box(shift: Point) -> tuple[float, float, float, float]:
            return x + shift[0], x + shift[0] + width, y + shift[1] - half, y + shift[1] + half

        def harm(shift: Point) -> int:
            start, end, top, bottom = box(shift)
            outside = start < 0 or end > self._width or top < -half or bottom > self._height
            covered = sum(a < end and start < b and c < bottom and top < d for a, b, c, d in near)
            return covered + 1000 * outside

        best = min(shifts, key=harm)
        if optional and harm(best):
            return None
        self._taken.append(box(best))
        # A label hangs from the end that is nearer to its point, since its width is only a guess.
        share = 0.0 if best[0] > 0 else 1.0 if best[0] == left else 0.5
        align = {0.0: "left", 0.5: "center", 1.0: "right"}[share]
        return {"text": text, "dx": best[0] + share * width, "dy": best[1], "align": align}

    def layer(self, rows: Iterable[Spec], **encoding: Spec) -> Spec:
        """The labels that `place` gave, each in a row with its point."""
        placed = {name: {"expr": f"datum.{name}"} for name in ("dx", "dy", "align")}
        return layer(rows, {"type": "text", "fontSize": self._size, **placed}, text=TEXT, **encoding)
