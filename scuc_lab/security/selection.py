"""Which limits a slave holds as rows."""

from __future__ import annotations

import numpy as np

from scuc_lab.case.system import Array
from scuc_lab.security.limits import MISSED, Kind, Limits
from scuc_lab.security.screening import NEAR, Screened

WORST_FIRST = 2  # many outages break the same limit, and securing the worst often secures the rest
MOST_NEW = 400  # rows in one round
WORTH_WATCHING = 10_000  # states × nodes; below it, solving a few takes about as long as solving all
WATCHED_IF_MISSED, WATCHED_IF_NEAR = 10, 3  # states, for each limit
FAR = np.array([0.15, *3 * NEAR[Kind.VOLTAGE :]])  # pu by kind; a row this far from binding is let go, once


class Selection:
    def __init__(self) -> None:
        self.dropped = np.zeros(0, int)
        self.watched: Array | None = None  # a mask of states; None for all

    def watch(self, screened: Screened, limits: Limits, chosen: Limits) -> None:
        """The states that the next rounds solve: those with a row, and those next in line for one."""
        if screened.solved.vm.size < WORTH_WATCHING:
            return
        watched = screened.solved.collapsed.copy()
        watched[chosen.state] = True
        next_in_line = rank_among_states(limits, limits.excess) < np.where(
            limits.excess > MISSED, WATCHED_IF_MISSED, WATCHED_IF_NEAR
        )
        watched[limits.state[next_in_line]] = True
        self.watched = watched if self.watched is None else watched | self.watched

    def revised(self, limits: Limits, held: Array, binding: Array, paid: Array, each_state: bool) -> Limits:
        """`held`, `binding` and `paid` are keys. A limit that is paid for in one state needs its row in every state.

        So it does where `each_state` has corrective moves of its own.
        """
        is_held, missed = np.isin(limits.key, held), limits.excess > MISSED
        idle = is_held & (limits.excess < -FAR[limits.kind]) & ~np.isin(limits.key, np.r_[binding, self.dropped])
        self.dropped = np.r_[self.dropped, limits.key[idle]]
        everywhere = each_state | np.isin(limits.place, limits.place[np.isin(limits.key, paid)])
        rank = rank_among_states(limits, np.where(is_held & ~missed, -np.inf, limits.excess))
        first_of_all = rank_among_states(limits, limits.excess) == 0
        wanted = np.where(missed, everywhere | (rank < WORST_FIRST + _count(limits, is_held & missed)), first_of_all)
        new = np.flatnonzero(wanted & ~is_held & (missed | (not each_state)))
        new = new[np.lexsort((-limits.excess[new], rank[new], ~missed[new]))[:MOST_NEW]]
        return limits[np.union1d(np.flatnonzero(is_held & ~idle), new)]


def _group(limits: Limits) -> Array:
    """A flow's two ends count as one limit."""
    return 2 * limits.place + ((limits.side > 0) & (limits.kind != Kind.FLOW))


def _count(limits: Limits, which: Array) -> Array:
    group = np.unique(_group(limits), return_inverse=True)[1]
    return np.bincount(group, which)[group]


def rank_among_states(limits: Limits, excess: Array) -> Array:
    """Rank the states of each limit by these values, with 0 for the largest."""
    order = np.lexsort((-excess, group := _group(limits)))
    rank = np.empty(len(limits), int)
    rank[order] = np.arange(len(limits)) - np.searchsorted(group[order], group[order])
    return rank
