"""Summaries of the contests at small budgets, in shares of the start's regret."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullFormatter

from ..stats import mean_interval
from . import DATA
from .contest import OURS, numbers, with_interval

FLOOR = 0.001  # added to each share, so that polishing a solved problem earns nothing


def with_logs(table: pd.DataFrame) -> pd.DataFrame:
    """Add ``logs``, each search's log share. An unknown ``least`` is the lowest value seen."""
    lowest = table["values"].map(min).groupby(table["problem"]).transform("min")
    rows = zip(table["values"], table["starts"], table["least"].fillna(lowest), strict=True)
    logs = [np.log((values - least) / (starts - least) + FLOOR) for values, starts, least in rows]
    return table.assign(logs=pd.Series(logs, table.index))


def load(name: str) -> pd.DataFrame:
    """The recorded "arena" or "mixed" table: a row per problem, budget and optimizer."""
    table = pd.read_csv(DATA / f"{name}.csv", converters={"values": numbers, "starts": numbers})
    if "least" not in table:  # BBOB's functions are recorded less their minimum
        table["least"] = np.where(table["problem"].str.match(r"f\d"), 0, np.nan)
    return with_logs(table)


def shares(rows: pd.DataFrame) -> pd.DataFrame:
    """Geometric means over searches, by problem and optimizer, for one budget."""
    means = rows.assign(log=rows["logs"].map(np.mean))
    logs = means.pivot_table("log", "problem", "optimizer", sort=False)
    logs.loc["geometric mean"] = logs.mean()
    return logs[[OURS, *logs.columns.drop(OURS)]].map(np.exp)


def ratio(rows: pd.DataFrame, peer: str) -> pd.Series:
    """Our share over the peer's, with a 95% interval across these problems.

    For a single problem it is across the searches that both made: search i has one start for all.
    """
    logs = rows.pivot(index="problem", columns="optimizer", values="logs")[[OURS, peer]].dropna()
    if len(logs) == 1:
        ours, theirs = logs.iloc[0]
        differences = [one - other for one, other in zip(ours, theirs, strict=False)]
    else:
        differences = logs[OURS].map(np.mean) - logs[peer].map(np.mean)
    mean, _, interval = mean_interval(differences)
    return pd.Series(np.exp([mean, *interval]), ["ratio", "low", "high"])


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """`ratio` by budget and peer."""
    cells = rows[rows["optimizer"] != OURS].groupby(["budget", "optimizer"]).groups
    return pd.DataFrame({(b, p): ratio(rows[rows["budget"] == b], p) for b, p in cells}).T


def losses(rows: pd.DataFrame) -> pd.DataFrame:
    """Each problem and budget at which some peer has the lower share, with the best such peer."""
    found = []
    for (budget, problem), cell in rows.groupby(["budget", "problem"]):
        best = cell["optimizer"][cell["logs"].map(np.mean).idxmin()]
        if best != OURS:
            found.append({"budget": budget, "problem": problem, "peer": best, **ratio(cell, best)})
    return pd.DataFrame(found, columns=["budget", "problem", "peer", "ratio", "low", "high"])


def loss_table(rows: pd.DataFrame) -> pd.DataFrame:
    """`losses`, to be shown."""
    lost = losses(rows)
    sizes = [with_interval(row) for _, row in lost.iterrows()]
    shown = lost[["budget", "problem", "peer"]].assign(**{"our share ÷ the peer's": sizes})
    return shown.rename(columns={"budget": "runs"})


def in_words(rows: pd.DataFrame) -> str:
    """How many cells are lost."""
    lost, cells = losses(rows), rows.groupby(["budget", "problem"]).ngroups
    return (
        f"Some peer does better in {len(lost)} of the {cells} cases, listed below, and beyond "
        f"sampling error in {(lost['low'] > 1).sum()}."
    )


def headline(table: pd.DataFrame) -> str:
    """From `ratios`: at each budget, the ratio to the peer that is best there."""
    best = table.loc[table["ratio"].groupby(level=0).idxmax()]
    return ", ".join(f"{with_interval(r)} of {p}'s at {b:,} runs" for (b, p), r in best.iterrows())


def draw(table: pd.DataFrame) -> None:
    """Ratios by budget and peer, with their intervals."""
    ax, places = plt.subplots(figsize=(7, 0.9 + 0.32 * len(table)))[1], range(len(table))
    margins = [table["ratio"] - table["low"], table["high"] - table["ratio"]]
    ax.errorbar(table["ratio"], places, xerr=margins, fmt="o", capsize=3)
    ax.axvline(1, color="k", linewidth=1)
    ax.set(xscale="log", xlabel="rsslib's regret ÷ the peer's (left of 1 is a win)")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(places, [f"{peer}, {budget:,} runs" for budget, peer in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
