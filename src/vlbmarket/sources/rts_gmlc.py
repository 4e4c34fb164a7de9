"""The RTS-GMLC test system as a market."""

from pathlib import Path

import numpy as np
import pandas as pd

from vlbmarket.config.markets import LinkConfig, RtsGmlcMarket
from vlbmarket.errors import InputError
from vlbmarket.market import SINGLE_ZONE, Calendar, Link, Market
from vlbmarket.sources.inputs import rts_gmlc_files
from vlbmarket.sources.layout import Outline, StandingOrder, market_of_standing_orders, resolve_links


def outline(config: RtsGmlcMarket) -> Outline:
    return _read(config)[0]


def load(config: RtsGmlcMarket, seed: int) -> Market:
    return market_of_standing_orders(*_read(config))


def _series(path: Path, hours: int | None, per_hour: int = 1) -> pd.DataFrame:
    frame = pd.read_csv(path, float_precision="round_trip").iloc[:, 4:]
    return frame.groupby(frame.index // per_hour).mean().iloc[:hours]


def _read(config: RtsGmlcMarket) -> tuple[Outline, tuple[Link, ...], list[StandingOrder]]:
    files = rts_gmlc_files(config)
    units = pd.read_csv(files["units"], index_col="GEN UID")
    demand = _series(files["load"], None)
    days = config.days or len(demand) // 24
    if days * 24 > len(demand):
        raise InputError(f"market.days: the data holds only {len(demand) // 24} days.")
    links = config.links or ()
    zone = dict.fromkeys([*units.index, *demand.columns], SINGLE_ZONE)
    if config.zones == "areas":
        area = pd.read_csv(files["buses"], index_col="Bus ID")["Area"].astype(str)
        zone = {name: area[bus] for name, bus in units["Bus ID"].items()} | {name: name for name in demand}
        if config.links is None:
            capacity_mw: dict[tuple[str, str], float] = {}
            for role, rating in (("lines", "Cont Rating"), ("dc_lines", "MW Load")):
                for line in pd.read_csv(files[role]).to_dict("records"):
                    first, second = sorted((area[line["From Bus"]], area[line["To Bus"]]))
                    if first != second:
                        capacity_mw[first, second] = capacity_mw.get((first, second), 0) + line[rating]
            links = tuple(LinkConfig(between=p, capacity_mw=mw) for p, mw in sorted(capacity_mw.items()))
    orders = []
    for name, unit in units[units["Unit Type"].isin(["CT", "CC", "STEAM", "NUCLEAR"])].iterrows():
        for block in range(4):
            share = unit[f"Output_pct_{block}"] - (unit[f"Output_pct_{block - 1}"] if block else 0)
            heat_rate = unit[f"HR_incr_{block}" if block else "HR_avg_0"]
            price = heat_rate * unit["Fuel Price $/MMBTU"] / 1000 + unit["VOM"]
            orders.append(StandingOrder(str(name), zone[name], share * unit["PMax MW"], price))
    for role in ("hydro", "pv", "rooftop_pv", "actual_wind" if config.wind == "actual" else "wind"):
        for name, mw in _series(files[role], days * 24, 12 if role == "actual_wind" else 1).items():
            orders.append(StandingOrder(str(name), zone[name], mw.to_numpy(float), 0.0))
    for name, mw in demand.iloc[: days * 24].items():
        price = config.value_of_lost_load
        orders.append(StandingOrder(f"load_{name}", zone[name], mw.to_numpy(float), price, is_bid=True))
    time = np.datetime64("2020-01-01", "s") + np.arange(days * 24) * np.timedelta64(1, "h")
    zones = tuple(sorted(set(zone.values())))
    return (
        Outline(Calendar(np.full(days, 24), np.ones(days), time), zones),
        resolve_links(links, zones),
        orders,
    )
