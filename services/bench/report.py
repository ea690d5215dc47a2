"""A result as Markdown, CSV and a plot."""

import csv
import io
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from quayline._text import write_text
from quayline.internal.pictures import save
from services.bench.lab import Cell, Result


def markdown(name: str, result: Result) -> str:
    rows = [list(result.header), *([_text(cell) for cell in row] for row in result.rows)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    table = [
        "| " + " | ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) + " |" for row in rows
    ]
    notes = [f"- {line}" for line in (*result.findings, *(f"MISSED: {miss}." for miss in result.misses))]
    return "\n".join([f"## {name}", "", f"{result.title}.", "", *table, "", *notes]).rstrip() + "\n"


def write(name: str, result: Result, folder: Path) -> None:
    write_text(folder / f"{name}.md", markdown(name, result))
    sheet = io.StringIO()
    csv.writer(sheet, lineterminator="\n").writerows([result.header, *result.rows])
    write_text(folder / f"{name}.csv", sheet.getvalue())
    figure = Figure((max(8, 0.36 * len(result.rows)), 4.5), layout="constrained")
    axes, labels = figure.subplots(), [str(row[0]) for row in result.rows]
    for column, marker in zip(result.plotted, cycle("osD^vP")):
        axes.plot(labels, result.column(column), marker=marker, linestyle="none", label=column, alpha=0.85)
    axes.set(xlabel=result.header[0], ylabel=result.unit)
    axes.set_title(result.title.replace("`", ""), fontsize=10, wrap=True)
    axes.tick_params(axis="x", labelrotation=90, labelsize=8)
    axes.grid(alpha=0.3)
    if len(result.plotted) > 1:
        axes.legend(fontsize=8)
    save(figure, folder / f"{name}.png")


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return (
        f"{cell:.0f}" if abs(cell) >= 100 or cell == round(cell) else f"{cell:.3f}" if abs(cell) < 2 else f"{cell:.1f}"
    )
