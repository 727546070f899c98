"""Figures from result tables. `import rsslib` does not load this module."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from scipy.special import stdtrit

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = {
    "n = 1": "#E69F00",
    "n = 2": "#56B4E9",
    "n = 20": "#CC79A7",
    "Reactive": "#0072B2",
    "SSM": "#D55E00",
    "paired SSM": "#661100",
    "Pooled": "#009E73",
    "Anytime": "#000000",
}
_DASHES: dict[str, Any] = {
    "Reactive": "-",
    "n = 1": "--",
    "n = 2": (0, (1, 1)),
    "n = 20": "-.",
    "SSM": (0, (3, 1, 1, 1, 1, 1)),
    "Pooled": (0, (7, 1)),
    "paired SSM": (0, (2, 2)),
}
_VERDICTS = {  # a colour and a marker for those of a study's verdicts that are not the best
    "tie": (COLOURS["Pooled"], "D"),
    "in doubt": (COLOURS["n = 1"], "s"),
    "no better": ("0.45", "<"),
    "worse": ("0.45", "v"),
    "breaks a limit": (COLOURS["SSM"], "x"),
    "fails": (COLOURS["SSM"], "+"),
}
_SPARE = ("#882255", "#999933", "#332288", "#777777", "#44AA99", "#661100")


def literal(text: object) -> str:
    """`text` in a form that matplotlib shows as it is, and reads neither as math nor as hidden."""
    shown = str(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def palette(names: Iterable[str]) -> dict[str, str]:
    """The book's colour for each known policy, and spare ones for the rest."""
    spare = cycle(_SPARE)
    return {name: COLOURS.get(name) or next(spare) for name in dict.fromkeys(names)}


def bands(table: pd.DataFrame, y: str, ax: Axes | None = None) -> Axes:
    """The mean of column `y` against the runs spent, with a 95% band, for each policy."""
    if table["problem"].nunique() != 1:
        raise ValueError(
            f"the table holds the problems {list(table['problem'].unique())}: pass the rows of one"
        )
    ax = ax or plt.gca()
    colours, spare = palette(table["policy"]), cycle(_DASHES.values())
    for name, rows in table.groupby("policy", sort=False):
        values = rows.groupby("evaluations")[y]
        mean, margin = values.mean(), values.sem() * stdtrit(values.count() - 1, 0.975)
        dashes = _DASHES.get(name) or next(spare)
        ax.plot(mean, color=colours[name], linestyle=dashes, label=literal(name))
        ax.fill_between(mean.index, mean - margin, mean + margin, fc=colours[name], alpha=0.15)
    ax.set(xlabel="runs", ylabel=y)
    ax.margins(x=0)
    return ax


def log_scale(ax: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers as its labels."""
    low, high = ax.dataLim.minposy, ax.dataLim.y1
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 15 * low else (1, 2, 3, 5, 7)
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def convergence(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    maximize: bool = False,
    leaders: int | None = None,
) -> Axes:
    """Mean value of the best point against the runs spent, with 95% bands, for one problem.

    With `leaders`, the axes close in on the second half of that many best policies.
    """
    means = table.pivot_table("value", "evaluations", "policy")
    ax = bands(table, "value", ax)
    if leaders is None:
        ax.legend()
    if leaders:
        best = means.iloc[-1].sort_values(ascending=not maximize).index[:leaders]
        late = means.loc[means.index[-1] / 2 :, best]
        low, high = late.to_numpy().min(), late.to_numpy().max()
        ax.set_xlim(late.index[0], late.index[-1])
        if high > low:
            ax.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
    elif 0 < 3 * means.to_numpy().min() < means.to_numpy().max():
        lowest = max(ax.dataLim.y0, means.to_numpy().min() / 3)  # a band may reach below zero
        log_scale(ax)
        ax.set_ylim(lowest / 1.1, means.to_numpy().max() * 1.2)
    return ax


def sample_sizes(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Mean sample size of a comparison against the runs spent, with 95% bands, for one problem."""
    ax = bands(table, "n", ax)
    ax.legend()
    ax.set(ylabel="runs per candidate", ylim=(0, None))
    return ax


def run_summary(history: pd.DataFrame, fun: float, interval: tuple[float, float]) -> Figure:
    """One search's progress above the sample size of each comparison."""
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 5), layout="constrained")
    top.step(history["nfev"], history["mean"], where="post", label="the search's own estimate")
    if interval[0] <= fun <= interval[1]:
        margin = [[fun - interval[0]], [interval[1] - fun]]
        label = "fresh seeds, 95% interval"
        top.errorbar(
            [max(history["nfev"], default=0)], [fun], margin, fmt="ko", capsize=4, label=label
        )
    if 0 < 30 * history["mean"].min() < history["mean"].max():
        top.set_yscale("log")
    top.set_ylabel("mean at the best point")
    decisions = history[~history["reason"].isin(["model", "sampling"])]
    accepted = decisions["accept"].astype(bool)
    for rows, style, label in ((~accepted, ".", "rejected"), (accepted, "^", "accepted")):
        colour = COLOURS["SSM"] if label == "accepted" else "0.6"
        if rows.any():
            bottom.plot("nfev", "n", style, data=decisions[rows], color=colour, label=label)
    if history["generation_n"].any():
        bottom.step(history["nfev"], history["generation_n"], label="each point of a batch")
    bottom.set(xlabel="runs", ylabel="runs per candidate", ylim=(0, None))
    top.legend()
    if bottom.lines:
        bottom.legend()
    return figure


def study_intervals(
    table: pd.DataFrame, objective: str | None, confidence: float, count: int
) -> Figure:
    """The means in these rows of a study of `count` scenarios, above their gains."""
    panels = {f"mean {objective or ''}".strip(): ["mean", "low", "high"]}
    if count > 1:
        panels["gain over the baseline"] = ["gain", "gain_low", "gain_high"]
    size = (6, 0.6 + len(panels) * (0.8 + 0.24 * len(table)))
    figure, axes = plt.subplots(len(panels), figsize=size, layout="constrained", squeeze=False)
    table = table.assign(place=range(len(table)))
    is_central = (
        table["verdict"].isin(["best", "leads", "tie"]) | (table["place"] == 0)
    ).to_numpy()
    for ax, (label, (middle, low, high)) in zip(axes.flat, panels.items(), strict=True):
        if middle == "gain":
            ax.axvline(0, color="0.6", linewidth=1)
        for verdict, rows in table.groupby("verdict", sort=False):
            colour, marker = _VERDICTS.get(verdict, (COLOURS["Reactive"], "o"))
            ax.hlines(rows["place"], rows[low], rows[high], colour)
            ax.plot(rows[middle], rows["place"], marker, color=colour, label=verdict)
        ax.set_yticks(table["place"], map(literal, table.index))
        ax.set(xlabel=literal(label), ylim=(len(table) - 0.5, -0.5))
        ax.locator_params(axis="x", nbins=5)
        _leave_out_the_far(ax, table[[middle, low, high]].to_numpy(), is_central)
    shown = f", {len(table)} of {count:,} scenarios" if count > len(table) else ""
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=3,
        frameon=False,
        title=f"{100 * confidence:.10g}% intervals{shown}",
    )
    return figure


def _leave_out_the_far(ax: Axes, intervals: np.ndarray, is_central: np.ndarray) -> None:
    """Keep the baseline and the best legible. A mean far from them is written at the edge."""
    known = np.isfinite(intervals).all(axis=1)
    central = intervals[is_central & known]
    if is_central.sum() < 2 or not (central.size and np.ptp(central)):
        return
    reach = 3 * np.ptp(central)
    is_near = abs(intervals[:, 0] - central.mean()) <= reach
    near = intervals[known & is_near].clip(central.min() - reach, central.max() + reach)
    ax.set_xlim(near.min() - np.ptp(near) / 20, near.max() + np.ptp(near) / 20)
    for place in np.flatnonzero(known & ~is_near):
        mean = intervals[place, 0]
        is_right, text = mean > central.mean(), f"{float(f'{mean:.4g}'):,.12g}"
        ax.text(
            0.99 if is_right else 0.01,
            float(place),
            f"{text} →" if is_right else f"← {text}",
            transform=ax.get_yaxis_transform(),
            ha="right" if is_right else "left",
            va="center",
        )
