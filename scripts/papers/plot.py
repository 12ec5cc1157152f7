"""Delay against run length, a panel for each paper's experiment."""

from pathlib import Path

from matplotlib.figure import Figure

from scripts.papers.findings import Curve


def draw(curves: list[Curve], path: Path) -> None:
    """Write the picture. Bars are two standard errors."""
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    figure = Figure(figsize=(4 * len(titles), 3.6), layout="constrained")
    panels = dict(zip(titles, figure.subplots(1, len(titles), squeeze=False)[0], strict=True))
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
        panel.legend(fontsize="small", ncols=2, loc="upper left")
    figure.savefig(path, dpi=90)
