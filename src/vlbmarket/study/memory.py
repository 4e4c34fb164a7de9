"""How much memory a job may use here, and what to say when it needs more."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil

PROCESS_MEGABYTES = 300  # Python with CVXPY, pandas and pyarrow
_RESERVED_MEGABYTES = 1400  # address space that these libraries claim and do not fill

_ADVICE = "run it with more memory, or make the case smaller"


@dataclass(frozen=True)
class Limit:
    """A bound on memory, in the words that follow its size in a message."""

    megabytes: float
    source: str
    counts_addresses: bool = False  # and then it holds for each process; the others hold for all together

    def need(self, megabytes: float) -> float:
        """What a process of this size counts against the limit."""
        return megabytes + _RESERVED_MEGABYTES * self.counts_addresses

    def __str__(self) -> str:
        return f"{size_text(self.megabytes)} {self.source}"


def limits() -> list[Limit]:
    found = [Limit(psutil.virtual_memory().total / 1e6, "in this machine")]
    found += (Limit(size / 1e6, "that the container or cluster job allows") for size in _cgroup_bytes())
    if sys.platform != "win32":
        import resource

        for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
            if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                found.append(Limit(size / 1e6, f"that `ulimit {flag}` allows", counts_addresses=flag == "-v"))
    return found


def tightest_limit() -> Limit:
    return min(limits(), key=lambda limit: limit.megabytes - limit.need(0))


def shared_megabytes() -> float:
    """What all jobs together may use."""
    return min(limit.megabytes for limit in limits() if "ulimit" not in limit.source)


def shortage(megabytes: float) -> str | None:
    """Why a process of this size does not fit here, if it does not."""
    limit = tightest_limit()
    if limit.need(megabytes) <= limit.megabytes:
        return None
    return f"it needs about {size_text(limit.need(megabytes))}, which is more than the {limit}; {_ADVICE}"


def ran_out(megabytes: float) -> str:
    """What to say of a process of this expected size that has run out."""
    limit = tightest_limit()
    return shortage(megabytes) or (
        f"it was expected to need about {size_text(limit.need(megabytes))} of the {limit}, so either it needs "
        f"more or other processes took the rest; use fewer cores, {_ADVICE}"
    )


def size_text(megabytes: float) -> str:
    return f"{megabytes / 1000:,.1f} GB" if megabytes >= 995 else f"{float(f'{megabytes:.2g}'):g} MB"


def _cgroup_bytes(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """The limits of this process's control group and of those above it, in either version of the interface."""
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        inner = PurePosixPath(group.lstrip("/"))
        for folder in (inner, *inner.parents):
            if (size := _text(top / folder / name)).isdigit():
                yield int(size)


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
