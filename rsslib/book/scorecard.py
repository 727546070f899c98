"""Turns a claim about per-run effects into a verdict."""

import pandas as pd

from ..stats import mean_interval


def verdict(low: float, high: float, within: float | None = None) -> str:
    """Judge "above zero", or "within ±`within`", by an interval that must clear the line."""
    if within is None:
        holds, fails = low > 0, high <= 0
    else:
        holds, fails = -within <= low and high <= within, low > within or high < -within
    return "holds" if holds else "fails" if fails else "undecided"


def claim(text: str, where: str, effects: pd.Series, within: float | None = None) -> dict[str, str]:
    """One row of the scorecard, from one effect for each independent run."""
    mean, _, (low, high) = mean_interval(effects)
    return row(text, where, mean, low, high, within)


def row(
    text: str, where: str, effect: float, low: float, high: float, within: float | None = None
) -> dict[str, str]:
    """One row of the scorecard, from an effect and its 95% interval."""
    return {
        "claim": text,
        "where": where,
        "effect": f"{effect:+.2f}",
        "95% interval": f"{low:+.2f} to {high:+.2f}",
        "verdict": verdict(low, high, within),
    }


def lead(final: pd.DataFrame, winner: str, loser: str, maximize: bool = False) -> pd.Series:
    """By run, how far `winner` is ahead of `loser`, in percent of Reactive's mean."""
    ahead = (final[winner] - final[loser]) * (1 if maximize else -1)
    return 100 * ahead / final["Reactive"].mean()
