"""Where a storage should stand: the gain and its surplus at each site of a sweep over its zone."""

import numpy as np
import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points, interval, methods_in, over_seeds
from vlbmarket.figures.layout.canvas import Canvas, long_list, wrapped
from vlbmarket.figures.layout.units import METRIC_NAMES, money, view
from vlbmarket.figures.of_methods.naming import draw_in_rows, method_legend

_METRICS = ("welfare_gain", "storage_surplus")
_BEST, _WORST = 60, 14  # the sites that are shown, if all do not fit on a page


def draw_siting(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Sites are ranked by the first method's gain. The surplus is that of the storage that moves."""
    key = next(key for key in case.main_keys if key in case.outline.site_keys)
    storage = key.removeprefix("storage.").removesuffix(".zone")
    frame = _by_site(case, key, storage)
    ranking = methods_in(frame)[0]
    ranked = frame[frame["method"] == ranking].sort_values("welfare_gain", ascending=False, kind="stable")
    sites = ranked[key].tolist()
    frame.insert(0, "rank", frame[key].map({site: rank for rank, site in enumerate(sites, start=1)}))
    frame = frame.sort_values("rank", kind="stable")

    labels = [case.label(site) for site in sites]
    rows = frame["rank"].to_numpy(float) - 1
    left_out = len(sites) - _BEST - _WORST
    if left_out > 1:
        labels = [*labels[:_BEST], f"({left_out:,} more)", *labels[-_WORST:]]
        rows = np.select([rows < _BEST, rows >= _BEST + left_out], [rows, rows - left_out + 1], np.nan)
    panels = long_list(canvas, labels, widths=[1, 1])
    panels.axes[1].sharex(panels.axes[0])
    unit = money([interval(frame, metric) for metric in _METRICS], case.currency)
    for ax, metric in zip(panels.axes, _METRICS, strict=True):
        mean, low, high = interval(frame, metric)
        draw_in_rows(case, ax, frame["method"], rows, mean, (low, high))
        ax.set_xlabel(wrapped(unit.label(METRIC_NAMES[metric]), panels.letters))
    left, right = view(*np.hstack([interval(frame, metric) for metric in _METRICS]))
    panels.axes[0].set_xlim(min(left, -0.03 * right), max(right, -0.03 * left))
    unit.apply(panels.axes[0].xaxis, bins=max(2, panels.letters // 9))
    canvas.y_label(case.key_label(key))

    notes = [f"ranked by the gain under {case.method_label(ranking)}", *case.held(key)]
    if len(case.outline.storages) > 1:
        notes.append(f"the gain is that of all storages, and the surplus that of {case.label(storage)}")
    canvas.note(notes + case.means_note(key))
    method_legend(case, canvas, frame, linestyle="")
    return frame


def _by_site(case: CaseResults, key: str, storage: str) -> pd.DataFrame:
    runs = case.source.results.read("storages", case=case.outline.name, storage=storage)
    runs = runs.assign(point=runs["scenario"].map(case.scenarios["point"]), storage_surplus=runs["surplus"])
    surpluses = over_seeds(runs, ["storage_surplus"], case.outline.seeds).drop(columns="seeds")
    return at_points(case.means, case.along(key), ["welfare_gain"]).merge(surpluses, on=["point", "method"])
