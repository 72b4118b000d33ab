"""Tables of figures, as Markdown for people and as JSON for charts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Figure:
    """A measured value, how it prints and, where it has a target, whether it met it."""

    value: float
    text: str
    target: float | None = None
    met: bool | None = None


Cell = Figure | str | None


def _rounded(value: float) -> str:
    """Three significant digits, with no exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def number(value: float) -> Figure:
    return Figure(value, f"{value:,.0f}" if float(value).is_integer() else _rounded(value))


def seconds(value: float) -> Figure:
    return Figure(value, f"{_rounded(value)} s" if value >= 1 else f"{_rounded(value * 1e3)} ms")


def megabytes(size: float) -> Figure:
    """A size given in bytes, printed in millions of them."""
    return Figure(size, f"{_rounded(size / 1e6)} MB")


def times(ratio: float) -> Figure:
    return Figure(ratio, f"{_rounded(ratio)}x" if ratio % 1 else f"{ratio:,.0f}x")


def at_most(value: float, target: float, unit: Callable[[float], Figure] = times) -> Figure:
    return _judged(unit(value), "at most", unit(target), value <= target)


def at_least(value: float, target: float, unit: Callable[[float], Figure] = times) -> Figure:
    return _judged(unit(value), "at least", unit(target), value >= target)


def _judged(figure: Figure, bound: str, target: Figure, met: bool) -> Figure:
    text = f"{figure.text} ({bound} {target.text}: {'met' if met else '**missed**'})"
    return Figure(figure.value, text, target.value, bool(met))


@dataclass
class Table:
    """Rows of cells under a title. `note` says how they were measured; None is an absent peer."""

    title: str
    columns: Sequence[str]
    note: str = ""
    rows: list[Sequence[Cell]] = field(default_factory=list)

    def add(self, *cells: Cell) -> None:
        if len(cells) != len(self.columns):
            raise ValueError(f"{self.title}: {len(cells)} cells for {len(self.columns)} columns")
        self.rows.append(cells)

    def verdicts(self) -> list[bool]:
        figures = (cell for row in self.rows for cell in row if isinstance(cell, Figure))
        return [figure.met for figure in figures if figure.met is not None]

    def markdown(self) -> str:
        head, *body = texts = [[_text(cell) for cell in row] for row in [self.columns, *self.rows]]
        widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
        lines = [
            "| " + " | ".join(map(str.ljust, row, widths)) + " |"
            for row in [head, ["-" * width for width in widths], *body]
        ]
        return "\n\n".join(filter(None, [f"### {self.title}", self.note, "\n".join(lines)]))


def _text(cell: Cell) -> str:
    if cell is None:
        return "-"
    return cell.text if isinstance(cell, Figure) else cell.replace("|", "\\|")
