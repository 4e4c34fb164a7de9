"""What vlbmarket raises on purpose. Each message is complete, so commands print it without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class VlbError(Exception):
    """Base of all errors that vlbmarket raises on purpose."""


class InputError(VlbError):
    """A config, file or argument is wrong. The message names the place, the cause and the fix."""


class SolveError(VlbError):
    """A linear program was not solved to optimality."""


class AuditError(VlbError):
    """A result broke a rule that it must obey."""


class VlbWarning(UserWarning):
    """The result is right, but something about the input or the run deserves a look."""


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
