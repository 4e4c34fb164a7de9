"""What vlbmarket raises on purpose. Each message is complete, so commands print it without a traceback."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class VlbError(Exception):
    """The base of all errors that vlbmarket raises on purpose. Catch it to catch any of them.

    >>> import vlbmarket
    >>> try:
    ...     vlbmarket.open_results("no such folder")
    ... except vlbmarket.VlbError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(VlbError):
    """A config, file or argument is wrong. The message names the place, the cause and the fix.

    >>> import vlbmarket
    >>> try:
    ...     vlbmarket.load_market(source="synthetic", dais=2)
    ... except vlbmarket.InputError as error:
    ...     print(error)
    market: unknown key 'dais'. Did you mean 'days'?
    """


class SolveError(VlbError):
    """A linear program was not solved to optimality, so there is no result. Another solver may succeed.

    >>> import vlbmarket
    >>> market = vlbmarket.load_market(source="synthetic", days=1)
    >>> battery = dict(energy_mwh=400, charge_mw=100, discharge_mw=100, charge_efficiency=1, discharge_efficiency=1)
    >>> try:
    ...     results = vlbmarket.clear(**market.arguments(storage={"battery": battery}, solver="scs"))
    ... except vlbmarket.SolveError:
    ...     results = vlbmarket.clear(**market.arguments(storage={"battery": battery}, solver="highs"))
    >>> results["summary"]["method"].tolist()
    ['ideal', 'myopic']
    """


class AuditError(VlbError):
    """A result broke a rule that it must obey, such as the balance of a zone, and so it is not returned.

    Every run is audited. The table `audit` lists the checks of the runs that passed.

    >>> import vlbmarket
    >>> market = vlbmarket.load_market(source="synthetic", days=1)
    >>> battery = dict(energy_mwh=400, charge_mw=100, discharge_mw=100, charge_efficiency=1, discharge_efficiency=1)
    >>> try:
    ...     print(vlbmarket.clear(**market.arguments(storage={"battery": battery}))["audit"]["passed"].all())
    ... except vlbmarket.AuditError as error:
    ...     print("no result:", error)
    True
    """


class VlbWarning(UserWarning):
    """The result is right, but something about the input or the run deserves a look.

    Here a storage of 1 MW cannot fill 400 MWh in a day.

    >>> import warnings, vlbmarket
    >>> market = vlbmarket.load_market(source="synthetic", days=1)
    >>> battery = dict(energy_mwh=400, charge_mw=1, discharge_mw=1, charge_efficiency=1, discharge_efficiency=1)
    >>> case = dict(storage={"battery": battery}, targets={"rule": "fixed", "share": 1}, methods=["standard"])
    >>> with warnings.catch_warnings(record=True, action="always", category=vlbmarket.VlbWarning) as caught:
    ...     results = vlbmarket.clear(**market.arguments(**case))
    >>> "out of reach" in str(caught[0].message)
    True
    """


def warn(message: str) -> None:
    warnings.warn(message, VlbWarning, stacklevel=3)


def first_few(things: Sequence[object], shown: int = 3) -> str:
    """The start of a list, for a message, and how many more there are."""
    more = f" and {len(things) - shown:,} more" if len(things) > shown else ""
    return ", ".join(map(str, things[:shown])) + more


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists them."""
    choices = sorted(known)
    near = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(choices)}."


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of the message of any error of ours that the block raises."""
    try:
        yield
    except VlbError as error:
        raise type(error)(f"{place}: {error}") from None
