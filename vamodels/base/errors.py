"""What the library raises when its input cannot be used."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """The data or an option cannot be used. The message names the place and the remedy."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message: ``'a', 'b' and 3 more``."""
    quoted = [repr(str(item)) for item in items]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def unknown(what: str, value: object, options: Iterable[object]) -> InputError:
    """The error for a name that is not among ``options``, with the nearest one as a suggestion."""
    names = [str(option) for option in options]
    folded = {name.casefold(): name for name in names}
    near = get_close_matches(str(value).casefold(), folded, n=1)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    choices = f" Choose from {listing(names, 20)}." if names else " There are none to choose from."
    return InputError(f"Unknown {what} {str(value)!r}.{hint}{choices}")


def whole_number(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    """Check an option that counts something."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= lowest and (highest is None or number <= highest):
            return number
    allowed = f"of at least {lowest:,}" if highest is None else f"from {lowest:,} to {highest:,}"
    raise InputError(f"{name}={value!r} cannot be used. Give a whole number {allowed}.")
