"""Why a schedule is not secure, from where it needs fictitious power."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.text import hours_phrase, state_phrase

MOST_SENTENCES = 6


def shortages(fictitious: pd.DataFrame) -> list[str]:
    """One sentence for each outage, the worst first."""
    table = fictitious.assign(size=np.maximum(fictitious.p_mw.abs(), fictitious.q_mvar.abs()))
    sentences = []
    for outage, rows in table.sort_values("size", ascending=False).groupby("outage", sort=False):
        worst = next(rows.itertuples())
        real = abs(worst.p_mw) >= abs(worst.q_mvar)
        amount = f"{worst.size:.3g} {'MW' if real else 'Mvar'}"
        if worst.lost_load:
            what = f"is cut off from every running unit, and loses {amount} of load"
        else:
            what = (
                f"is {amount} short"
                if (worst.p_mw if real else worst.q_mvar) > 0
                else f"has {amount} too much"
            )
        sentences.append(f"In {hours_phrase(rows.hour)}, {state_phrase(outage)}, bus {worst.bus} {what}.")
    return sentences[:MOST_SENTENCES]
