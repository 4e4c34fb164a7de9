"""The RTS-GMLC test system as a market: thermal blocks, free renewables and inelastic regional load."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError
from vlbmarket.config.markets import LinkConfig, RtsGmlcMarket
from vlbmarket.sources.common.inputs import rts_gmlc_files
from vlbmarket.sources.common.outline import Outline, StandingOrder, market_of_standing_orders
from vlbmarket.sources.common.sizes import check_size
from vlbmarket.sources.links import resolve_links
from vlbmarket.sources.reader import Column, Form, Kind, Table, open_table
from vlbmarket.values.market import SINGLE_ZONE, Calendar, Link, Market

_THERMAL_TYPES = ("CT", "CC", "STEAM", "NUCLEAR")
_OTHER_TYPES = ("CSP", "HYDRO", "PV", "ROR", "RTPV", "STORAGE", "SYNC_COND", "WIND")
_OUTPUT_SHARES = ("Output_pct_0", "Output_pct_1", "Output_pct_2", "Output_pct_3")
_HEAT_RATES = ("HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3")
_TIME_COLUMNS = ("Year", "Month", "Day", "Period")
_REAL_TIME_PERIODS_PER_HOUR = 12


@dataclass(frozen=True, eq=False)
class _Series:
    """The hourly columns of one time series file."""

    place: str
    first_day: date
    days: int
    mw: dict[str, Floats]


def outline(config: RtsGmlcMarket) -> Outline:
    return _read(config)[0]


def load(config: RtsGmlcMarket, seed: int) -> Market:
    return market_of_standing_orders(*_read(config))


def _read(config: RtsGmlcMarket) -> tuple[Outline, tuple[Link, ...], list[StandingOrder]]:
    files = rts_gmlc_files(config)
    demand = _series(files["load"])
    days = config.days or demand.days
    if days > demand.days:
        raise InputError(f"market.days is {days}, but {demand.place} holds only {demand.days} days.")
    units = _table(
        files["units"],
        labels=("GEN UID", "Bus ID", "Unit Type"),
        amounts=("PMax MW", "Fuel Price $/MMBTU", "VOM", *_OUTPUT_SHARES, *_HEAT_RATES),
    )
    areas = _bus_areas(files["buses"]) if config.zones == "areas" else None
    names = _distinct(units, "GEN UID")
    unit_zones = dict(zip(names, _areas_of(units, "Bus ID", areas), strict=True)) if areas else None
    zones = tuple(sorted(set(areas.values()))) if areas else (SINGLE_ZONE,)

    orders = list(_thermal_offers(units, unit_zones))
    renewables = [_series(files[role]) for role in ("hydro", "pv", "rooftop_pv")]
    actual = config.wind == "actual"
    renewables.append(
        _series(files["actual_wind"], _REAL_TIME_PERIODS_PER_HOUR) if actual else _series(files["wind"])
    )
    for series in renewables:
        if series.first_day != demand.first_day or series.days < days:
            raise InputError(f"{series.place} does not cover the {days} days from {demand.first_day}.")
        for name, mw in series.mw.items():
            orders.append(StandingOrder(name, _zone(series, name, unit_zones), mw[: days * 24], 0.0))
    for name, mw in demand.mw.items():
        zone = _zone(demand, name, dict(zip(zones, zones, strict=True)) if areas else None)
        orders.append(
            StandingOrder(f"load_{name}", zone, mw[: days * 24], config.value_of_lost_load, is_bid=True)
        )
    check_size("market", clearings=days, rows=days * 24 * len(orders))

    links = _interconnections(files, areas) if areas and config.links is None else config.links or ()
    time = np.datetime64(demand.first_day, "s") + np.arange(days * 24) * np.timedelta64(1, "h")
    calendar = Calendar(np.full(days, 24), np.ones(days), time)
    return Outline(calendar, zones), resolve_links(links, zones, calendar), orders


def _thermal_offers(units: Table, zones: Mapping[str, str] | None) -> Iterator[StandingOrder]:
    number = units.numbers
    shares = np.diff([number[name] for name in _OUTPUT_SHARES], axis=0, prepend=0)
    prices = (
        np.array([number[name] for name in _HEAT_RATES]) * number["Fuel Price $/MMBTU"] / 1000 + number["VOM"]
    )
    kinds = units.labels["Unit Type"].per_row()
    for row, name in enumerate(units.labels["GEN UID"].per_row()):
        if kinds[row].upper() in _OTHER_TYPES:
            continue
        if kinds[row].upper() not in _THERMAL_TYPES:
            known = ", ".join(_THERMAL_TYPES + _OTHER_TYPES)
            raise units.error(row, "Unit Type", f"'{kinds[row]}' is not one of {known}.")
        for share, price, column in zip(shares[:, row], prices[:, row], _OUTPUT_SHARES, strict=True):
            if share < 0:
                raise units.error(row, column, "it is below the share of the block before.")
            yield StandingOrder(
                name, zones[name] if zones else SINGLE_ZONE, share * number["PMax MW"][row], price
            )


def _interconnections(files: Mapping[str, Path], areas: Mapping[str, str]) -> tuple[LinkConfig, ...]:
    capacity_mw: defaultdict[tuple[str, str], float] = defaultdict(float)
    for role, rating in (("lines", "Cont Rating"), ("dc_lines", "MW Load")):
        lines = _table(files[role], labels=("From Bus", "To Bus"), amounts=(rating,))
        ends = (_areas_of(lines, end, areas) for end in ("From Bus", "To Bus"))
        for one, other, mw in zip(*ends, lines.numbers[rating], strict=True):
            if one != other:
                capacity_mw[min(one, other), max(one, other)] += mw
    return tuple(LinkConfig(between=pair, capacity_mw=mw) for pair, mw in sorted(capacity_mw.items()))


def _bus_areas(path: Path) -> dict[str, str]:
    buses = _table(path, labels=("Bus ID", "Area"))
    return dict(zip(_distinct(buses, "Bus ID"), buses.labels["Area"].per_row(), strict=True))


def _areas_of(table: Table, column: str, areas: Mapping[str, str]) -> list[str]:
    buses = table.labels[column].per_row()
    for row, bus in enumerate(buses):
        if bus not in areas:
            raise table.error(row, column, f"bus.csv has no bus {bus}.")
    return [areas[bus] for bus in buses]


def _zone(series: _Series, column: str, zones: Mapping[str, str] | None) -> str:
    if zones is None:
        return SINGLE_ZONE
    if column not in zones:
        raise InputError(f"{series.place}, column '{column}': gen.csv and bus.csv give it no area.")
    return zones[column]


def _distinct(table: Table, column: str) -> list[str]:
    labels = table.labels[column]
    for row, code in enumerate(labels.codes):
        if code != row:
            raise table.error(row, column, f"'{labels.texts[code]}' is listed twice.")
    return labels.texts


def _table(path: Path, labels: tuple[str, ...], amounts: tuple[str, ...] = ()) -> Table:
    columns = [Column(name, Kind.LABEL) for name in labels] + [Column(name, Kind.AMOUNT) for name in amounts]
    table = open_table(path, columns, Form())
    table.read([*labels, *amounts])
    return table


def _series(path: Path, per_hour: int = 1) -> _Series:
    """The hourly means of a file that has `per_hour` rows for every hour of some consecutive days."""
    table = open_table(path, [Column(name, Kind.ORDINAL) for name in _TIME_COLUMNS], Form())
    times = {table.heading(name) for name in _TIME_COLUMNS}
    names = [cell.strip() for cell in table.header if cell.strip() not in {"", *times}]
    for name in names:
        table.add(Column(name, Kind.AMOUNT))
    table.read([*_TIME_COLUMNS, *names])
    stamps = np.column_stack([table.ordinals[name] for name in _TIME_COLUMNS])
    rows = np.lexsort(stamps.T[::-1])
    per_day = 24 * per_hour
    try:
        first_day = date(*stamps[rows[0], :3])
    except ValueError as error:
        raise table.error(int(rows[0]), "Day", f"this is not a date: {error}.") from None
    days = [first_day + timedelta(days=n) for n in range(-(-len(rows) // per_day))]
    dates = np.repeat([day.timetuple()[:3] for day in days], per_day, axis=0)
    expected = np.column_stack([dates, np.tile(np.arange(per_day) + 1, len(days))])
    wrong = np.flatnonzero((stamps[rows] != expected[: len(rows)]).any(axis=1))
    if len(wrong) or len(rows) < len(expected):
        at = int(wrong[0]) if len(wrong) else len(rows)
        cause = f"period {at % per_day + 1} of {days[at // per_day]} should come next; each must occur once."
        raise table.error(int(rows[min(at, len(rows) - 1)]), "Period", cause)
    mw = {name: table.numbers[name][rows].reshape(-1, per_hour).mean(axis=1) for name in names}
    return _Series(table.place, first_day, len(days), mw)
