"""Markdown tables and plots, in the form that docs/ uses."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

OURS, OTHERS = "#2b6cb0", "#a0aec0"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


def bars(path: Path, panels: dict[str, dict[str, float]], label: str, scale: str = "linear") -> None:
    from matplotlib.figure import Figure

    figure = Figure((6 * len(panels) + 1, 3.2), layout="constrained")
    axes: Any
    for axes, (title, values) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        names = sorted(values, key=values.__getitem__)
        colours = [OURS if name.startswith("dupwatch") else OTHERS for name in names]
        axes.bar_label(axes.barh(names, [values[name] for name in names], color=colours), fmt=label, padding=3)
        axes.set(title=title, xscale=scale)
        axes.margins(x=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
