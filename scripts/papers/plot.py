"""Delay against run length, a panel for each paper's experiment."""

from pathlib import Path

from matplotlib.figure import Figure

from scripts.papers.findings import Curve


def draw(curves: list[Curve], path: Path) -> None:
    """Write the picture. Bars are two standard errors."""
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    rows = -(-len(titles) // 2)
    figure = Figure(figsize=(10, 3.8 * rows), layout="constrained")
    panels = {title: figure.add_subplot(rows, 2, n) for n, title in enumerate(titles, 1)}
    for title, label, arls, delays in curves:
        values, errors = [delay.value for delay in delays], [2 * delay.error for delay in delays]
        panels[title].errorbar(arls, values, errors, marker="o", markersize=4, label=label)
    for title, panel in panels.items():
        low, high = panel.get_ylim()
        scale = "log" if high > 1000 else "linear"
        panel.set(
            title=title, xlabel="ARL, samples", ylabel="EDD, samples", xscale="log", yscale=scale
        )
        if scale == "linear":
            panel.set_ylim(0, high + (high - low) / 4)
        panel.grid(alpha=0.3)
        panel.legend(fontsize="small", ncols=1 + (scale == "linear"), loc="upper left")
    figure.savefig(path, dpi=90)
