"""The cheapest schedule of one storage at fixed prices, if it may not charge and discharge at once.

This is backward dynamic programming on the level. With V the least cost from the end of a period on,

    V_before(level) = min over charging, and over discharging, of (its cost + V(new level)).

At negative prices V is not convex. But it is continuous and piecewise linear, and is worked out exactly.
"""

from typing import NamedTuple

import numpy as np

from vlbmarket.base.arrays import Floats, Ints

_MOST_PIECES = 2_000_000  # of all V together; beyond that we give up
_SAME_SLOPE = 1e-12  # as a share of the slope
_PAIRS = np.triu_indices(5, 1)  # of the five lines in `_before`


class Move(NamedTuple):
    """One choice. The level first shrinks to the share `retention`, and then either rises or falls."""

    retention: float
    rise_mwh: float  # at most
    rise_cost: float  # per MWh
    fall_mwh: float
    fall_cost: float
    lowest_mwh: float  # of the level afterwards
    highest_mwh: float
    level_cost: float  # per MWh of that level


class Schedule(NamedTuple):
    """The least cost, and by how much each move changes the level to reach it."""

    cost: float
    change_mwh: Floats


class _Cost(NamedTuple):
    """A piecewise linear function of the level, with a slope between each two levels."""

    level_mwh: Floats
    value: Floats
    slope: Floats


def cheapest_schedule(initial_mwh: float, moves: list[Move], dust_mwh: float) -> Schedule | None:
    """None if the limits cannot be met, or if the work would be too much."""
    ends_mwh = np.array([moves[-1].lowest_mwh, moves[-1].highest_mwh])
    ahead = _Cost(level_mwh=ends_mwh, value=np.zeros(2), slope=np.zeros(1))
    after_moves = []
    pieces = 0
    for move in reversed(moves):
        after = _within(ahead, move, dust_mwh)
        if after is None or pieces > _MOST_PIECES or not move.retention:
            return None
        after_moves.append(after)
        pieces += len(after.slope)
        ahead = _before(after, move, dust_mwh / 100)
    if not ahead.level_mwh[0] - dust_mwh <= initial_mwh <= ahead.level_mwh[-1] + dust_mwh:
        return None
    return Schedule(
        cost=float(np.interp(initial_mwh, ahead.level_mwh, ahead.value)),
        change_mwh=_followed(initial_mwh, moves, after_moves[::-1], dust_mwh),
    )


def _within(cost: _Cost, move: Move, dust_mwh: float) -> _Cost | None:
    """The cost at the levels that may follow a move, with the move's own cost of that level."""
    levels_mwh = cost.level_mwh
    lowest_mwh, highest_mwh = max(move.lowest_mwh, levels_mwh[0]), min(move.highest_mwh, levels_mwh[-1])
    if lowest_mwh > highest_mwh + dust_mwh:
        return None
    first = min(int(levels_mwh.searchsorted(lowest_mwh, "right")), len(cost.slope)) - 1
    stop = max(int(levels_mwh.searchsorted(highest_mwh)), first + 1)
    kept_mwh = levels_mwh[first : stop + 1].copy()
    kept_mwh[0] = min(lowest_mwh, highest_mwh)
    kept_mwh[-1] = highest_mwh
    return _Cost(
        level_mwh=kept_mwh,
        value=np.interp(kept_mwh, levels_mwh, cost.value) + move.level_cost * kept_mwh,
        slope=cost.slope[first:stop] + move.level_cost,
    )


def _before(after: _Cost, move: Move, least_mwh: float) -> _Cost:
    """The least cost by the level before a move. Levels that are closer than `least_mwh` count as one.

    The best move is a full fall, none, or a full rise, or else it falls or rises to a kink of `after`. Between the
    levels from which one of the first three meets a kink, each of these five has a linear cost.
    """
    kinks_mwh = after.level_mwh
    changes_mwh = np.array([[-move.fall_mwh], [0.0], [move.rise_mwh]])
    edges_mwh = _distinct((kinks_mwh - changes_mwh).ravel(), least_mwh)
    if len(edges_mwh) == 1:
        return after._replace(level_mwh=kinks_mwh / move.retention, slope=after.slope * move.retention)
    reached_mwh = (edges_mwh[:-1] + edges_mwh[1:]) / 2 + changes_mwh
    next_kink = kinks_mwh.searchsorted(reached_mwh)

    # The five lines, by their slopes and their values at a level of zero.
    slope, intercept = np.empty((2, 5, len(edges_mwh) - 1))
    slope[:3] = np.concatenate([[0.0], after.slope, [0.0]])[next_kink]
    slope[3] = move.fall_cost
    slope[4] = -move.rise_cost
    own_intercept = np.concatenate([[np.inf], after.value[:-1] - after.slope * kinks_mwh[:-1], [np.inf]])
    intercept[:3] = own_intercept[next_kink] + slope[:3] * changes_mwh
    intercept[0] += move.fall_cost * move.fall_mwh
    intercept[2] += move.rise_cost * move.rise_mwh
    intercept[3] = _least_between(after.value - move.fall_cost * kinks_mwh, next_kink[:2])
    intercept[4] = _least_between(after.value + move.rise_cost * kinks_mwh, next_kink[1:])

    level_mwh, value, slopes = _lower_envelope(edges_mwh, intercept, slope, least_mwh)
    return _Cost(level_mwh=level_mwh / move.retention, value=value, slope=slopes * move.retention)


def _lower_envelope(edges_mwh: Floats, intercept: Floats, slope: Floats, least_mwh: float) -> _Cost:
    """Between each two edges, the lowest of the lines that hold there."""
    best = (intercept + slope * (edges_mwh[:-1] + least_mwh / 2)).argmin(axis=0)
    changes = (best != (intercept + slope * (edges_mwh[1:] - least_mwh / 2)).argmin(axis=0)).nonzero()[0]
    interval = np.arange(len(best))
    if len(changes):
        one, other = _PAIRS
        heights, slopes = intercept[:, changes], slope[:, changes]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # parallel and missing lines
            crossing_mwh = (heights[one] - heights[other]) / (slopes[other] - slopes[one])
        is_inside = (crossing_mwh > edges_mwh[changes] + least_mwh) & (
            crossing_mwh < edges_mwh[changes + 1] - least_mwh
        )
        finer_mwh = _distinct(np.concatenate([edges_mwh, crossing_mwh[is_inside]]), least_mwh)
        middles_mwh = (finer_mwh[:-1] + finer_mwh[1:]) / 2
        interval = edges_mwh.searchsorted(middles_mwh) - 1
        best = (intercept[:, interval] + slope[:, interval] * middles_mwh).argmin(axis=0)
        edges_mwh = finer_mwh
    intercept, slope = intercept[best, interval], slope[best, interval]
    is_kink = np.ones(len(edges_mwh), dtype=bool)
    is_kink[1:-1] = np.abs(slope[1:] - slope[:-1]) > _SAME_SLOPE * np.abs(slope[1:])
    value = np.concatenate([intercept + slope * edges_mwh[:-1], intercept[-1:] + slope[-1:] * edges_mwh[-1]])
    return _Cost(level_mwh=edges_mwh[is_kink], value=value[is_kink], slope=slope[is_kink[:-1]])


def _distinct(levels_mwh: Floats, least_mwh: float) -> Floats:
    levels_mwh.sort()
    is_new = np.concatenate([[True], levels_mwh[1:] - levels_mwh[:-1] > least_mwh])
    return np.asarray(levels_mwh[is_new])


def _least_between(values: Floats, limits: Ints) -> Floats:
    """The least of `values[first:stop]` for each column (first, stop) of `limits`, or infinity if there is none."""
    least: Floats = np.minimum.reduceat(np.concatenate([values, [np.inf]]), limits.T.ravel())[::2]
    least[limits[0] == limits[1]] = np.inf
    return least


def _followed(level_mwh: float, moves: list[Move], after_moves: list[_Cost], dust_mwh: float) -> Floats:
    """The best moves from the first level on. Of equally good ones, the smallest is taken."""
    change_mwh = np.empty(len(moves))
    for index, (move, after) in enumerate(zip(moves, after_moves, strict=True)):
        level_mwh *= move.retention
        options_mwh = np.concatenate([[0.0], after.level_mwh - level_mwh])
        options_mwh[0] = min(max(0.0, options_mwh[1]), options_mwh[-1])
        options_mwh = np.minimum(np.maximum(options_mwh, -move.fall_mwh), move.rise_mwh)
        cost = np.interp(level_mwh + options_mwh, after.level_mwh, after.value)
        cost += options_mwh * np.where(options_mwh > 0, move.rise_cost, -move.fall_cost)
        is_best = cost <= cost.min() + dust_mwh * (abs(move.rise_cost) + abs(move.fall_cost))
        best_mwh = options_mwh[is_best]
        change_mwh[index] = best_mwh[np.abs(best_mwh).argmin()]
        level_mwh += change_mwh[index]
    return change_mwh
