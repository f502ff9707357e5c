"""The largest problems that the library accepts, checked before any heavy work."""

import psutil

from vamodels.base.errors import InputError

LIMITS = {"deaths": 5_000_000, "symptoms": 1_000, "causes": 200, "classes": 50, "strata": 10_000}

_REMEDIES = {
    "deaths": "Split the data, for example by year, and fit each part.",
    "symptoms": "Name the columns to use with symptoms=.",
    "causes": "Check that the cause column holds causes, and merge the rare ones.",
    "classes": "Use fewer; 10 is usually enough.",
    "strata": "Use fewer stratum variables, or group their values (months for dates, bands for ages).",
}


def check_limits(**sizes: int) -> None:
    """Refuse sizes over ``LIMITS``, as in ``check_limits(deaths=n, symptoms=p)``."""
    for name, size in sizes.items():
        if size > LIMITS[name]:
            raise InputError(f"{size:,} {name} is over the limit of {LIMITS[name]:,}. {_REMEDIES[name]}")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs ``needed`` bytes if that is over three quarters of the machine's memory."""
    available = 0.75 * psutil.virtual_memory().total
    if needed > available:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"can be used here. {remedy}"
        )
