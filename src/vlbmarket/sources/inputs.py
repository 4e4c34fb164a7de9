"""Which files a market is read from."""

from pathlib import Path

from vlbmarket.config.markets import MarketConfig, OmieMarket, RtsGmlcMarket, TablesMarket
from vlbmarket.errors import InputError

_RTS_FILES = {
    "units": "SourceData/gen.csv",
    "load": "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv",
    "hydro": "timeseries_data_files/Hydro/DAY_AHEAD_hydro.csv",
    "pv": "timeseries_data_files/PV/DAY_AHEAD_pv.csv",
    "rooftop_pv": "timeseries_data_files/RTPV/DAY_AHEAD_rtpv.csv",
    "wind": "timeseries_data_files/WIND/DAY_AHEAD_wind.csv",
    "actual_wind": "timeseries_data_files/WIND/REAL_TIME_wind.csv",
    "buses": "SourceData/bus.csv",
    "lines": "SourceData/branch.csv",
    "dc_lines": "SourceData/dc_branch.csv",
}


def input_files(config: MarketConfig) -> list[Path]:
    """The files on which a market and its source's own forecast depend, in a stable order."""
    match config:
        case TablesMarket():
            return [existing(config.offers, "market.offers"), existing(config.bids, "market.bids")]
        case RtsGmlcMarket():
            return list(rts_gmlc_files(config).values())
        case OmieMarket():
            return [existing(path, "market.files") for path in config.files]
    return []


def rts_gmlc_files(config: RtsGmlcMarket) -> dict[str, Path]:
    """The RTS-GMLC files that a config needs, by what they hold."""
    folder = config.path / "RTS_Data"
    if not folder.is_dir():
        raise InputError(
            f"market.path: {config.path} holds no folder RTS_Data. "
            "Point it at a copy of https://github.com/GridMod/RTS-GMLC."
        )
    roles = ["units", "load", "hydro", "pv", "rooftop_pv", "wind"]
    if config.wind == "actual":
        roles.append("actual_wind")
    if config.zones == "areas":
        roles += ["buses", "lines", "dc_lines"] if config.links is None else ["buses"]
    return {role: existing(folder / _RTS_FILES[role], "market.path") for role in roles}


def existing(path: Path, key: str) -> Path:
    """`path`, if it is a file; else an error that names the config key."""
    if path.is_dir():
        raise InputError(f"{key}: {path} is a folder. Name a file.")
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}. Paths are relative to the config file.")
    return path
