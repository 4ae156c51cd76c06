"""Test a run against the committed full run, cell by cell.

Each limit of each cell gets Fisher's exact test: could the two counts of runs within it come from
one distribution? Bonferroni's correction spreads the chance of a false alarm over all the tests.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from hopping_lib.replication.full_run import summaries
from hopping_lib.replication.full_run.summaries import LIMITS

#: The most often that a correct run may name any cell at all.
FALSE_ALARMS = 0.05
OUTCOMES = AGREES, DIFFERS, TOO_FEW, NOT_IN_FULL = "agrees", "differs", "too few runs", "new"
_MEASURES = {"fun": "a best value", "final_fun": "a last value", "nfev": "evaluations"}

Counts = NDArray[np.int64]


def _fisher(ours: Counts, our_runs: Counts, full: Counts, full_runs: Counts) -> NDArray[np.float64]:
    """Return the two-sided p-value, as twice the smaller tail."""
    pooled = our_runs + full_runs, ours + full, our_runs
    tails = stats.hypergeom.cdf(ours, *pooled), stats.hypergeom.sf(ours - 1, *pooled)
    return np.minimum(2 * np.minimum(*tails), 1.0)


def _evidence(cell: pd.Series, full: pd.Series, limit: str) -> str:
    return (
        f"{cell[f'{limit}_within_full']:,.0f} of {cell.runs:,} runs have "
        f"{_MEASURES[LIMITS[limit][0]]} of at most {full[limit]:.7g}, against "
        f"{full[f'{limit}_within']:,.0f} of {full.runs:,.0f}"
    )


def compare(cells: pd.DataFrame) -> pd.DataFrame:
    """Add to some summaries each cell's ``outcome``, and the ``evidence`` if it differs.

    A cell has too few runs if no result that it could have had would count as a difference.
    """
    cells = summaries.largest(cells).assign(outcome=NOT_IN_FULL, evidence="")
    known = cells[cells.goal_within_full.notna()]
    if known.empty:
        return cells
    full = pd.DataFrame([summaries.shipped()[key] for key in known.key], index=known.index)
    our_runs, full_runs = (each[["runs"]].to_numpy(int) for each in (known, full))
    ours = known[[f"{limit}_within_full" for limit in LIMITS]].to_numpy(int)
    theirs = full[[f"{limit}_within" for limit in LIMITS]].to_numpy(int)

    level = FALSE_ALARMS / ours.size
    p = _fisher(ours, our_runs, theirs, full_runs)
    # All of our runs within a limit, or none, are the furthest that they could be.
    furthest = [_fisher(count, our_runs, theirs, full_runs) for count in (0 * our_runs, our_runs)]
    differs, could_differ = p.min(axis=1) < level, np.min(furthest, axis=(0, 2)) < level
    cells.loc[known.index, "outcome"] = np.select(
        [differs, could_differ], [DIFFERS, AGREES], TOO_FEW
    )
    for index, limit in zip(known.index[differs], p[differs].argmin(axis=1), strict=True):
        cells.loc[index, "evidence"] = _evidence(
            known.loc[index], full.loc[index], [*LIMITS][limit]
        )
    return cells


def in_words(compared: pd.DataFrame) -> list[str]:
    """Return a line for each cell that differs, and a last one with the counts."""
    lines = [
        f"Differs from the full run: {cell.notebook}, {cell.method} on {cell.landscape} "
        f"(d = {cell.dim}; {cell.settings or 'default options'}): {cell.evidence}."
        for cell in compared[compared.outcome == DIFFERS].itertuples()
    ]
    agree, differ, too_few, new = ((compared.outcome == each).sum() for each in OUTCOMES)
    total = f"{agree:,} of {agree + differ:,} cells agree with the committed full run"
    total = f"{total} within sampling error." if agree + differ else "No cell could be checked."
    total += f" Too few runs to check: {too_few:,}." if too_few else ""
    total += f" Not in the committed full run: {new:,}." if new else ""
    return [*lines, total]
