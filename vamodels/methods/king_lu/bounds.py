"""Pinned and bounded cause fractions."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from vamodels.base.errors import InputError, listing, unknown

_SLACK = 1e-9


def fraction_bounds(
    causes: Sequence[str], pinned: Mapping[str, float] | None, bounds: Mapping[str, Sequence[float]] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each cause's lowest and highest allowed fraction."""
    for name, option, example in (("pinned", pinned, "0.1"), ("bounds", bounds, "(0.05, 0.2)")):
        if option is not None and not isinstance(option, Mapping):
            raise InputError(f"{name}= maps causes to fractions, as in {{{causes[0]!r}: {example}}}.")
    pinned, bounds = pinned or {}, bounds or {}
    if both := [cause for cause in pinned if cause in bounds]:
        raise InputError(f"{listing(both)} is both pinned and bounded. Keep one of the two.")
    lower, upper = np.zeros(len(causes)), np.ones(len(causes))
    for cause, pair in {**{cause: (value, value) for cause, value in pinned.items()}, **bounds}.items():
        if str(cause) not in causes:
            raise unknown("cause", cause, causes)
        if not _is_range(pair):
            raise InputError(
                f"pinned[{cause!r}]={pinned[cause]!r} cannot be used. Give a fraction from 0 to 1."
                if cause in pinned
                else f"bounds[{cause!r}]={pair!r} cannot be used. Give (lowest, highest), from 0 to 1."
            )
        index = causes.index(str(cause))
        lower[index], upper[index] = pair
    if lower.sum() > 1 + _SLACK:
        raise InputError(
            f"The pinned fractions and lower bounds add up to {lower.sum():.3g}. Keep them within 1."
        )
    if upper.sum() < 1 - _SLACK:
        raise InputError(
            f"The pinned fractions and upper bounds add up to {upper.sum():.3g}. Let them reach 1."
        )
    return lower, upper


def bounds_on_the_rest(
    lower: np.ndarray, upper: np.ndarray, verified: np.ndarray, learned: int, where: str
) -> tuple[np.ndarray, np.ndarray]:
    """Turn bounds on all deaths into bounds on the unverified, whose causes are the first ``learned``.

    ``verified`` is the share of all deaths that is verified as each cause.
    """
    rest = 1 - verified.sum()
    low, high = np.maximum(lower - verified, 0), upper - verified
    high[learned:] = np.minimum(high[learned:], 0)
    if (low > high + _SLACK).any() or low.sum() > rest + _SLACK or high.sum() < rest - _SLACK:
        raise InputError(
            f"The verified deaths{where} contradict the pinned or bounded fractions. Loosen or remove those."
        )
    if rest <= _SLACK:
        return np.zeros(learned), np.ones(learned)
    return np.clip(low[:learned] / rest, 0, 1), np.where(
        upper[:learned] < 1, np.clip(high[:learned] / rest, 0, 1), 1
    )


def _is_range(pair: object) -> bool:
    return (
        isinstance(pair, (Sequence, np.ndarray))
        and len(pair) == 2
        and all(isinstance(end, Real) for end in pair)
        and 0 <= pair[0] <= pair[1] <= 1
    )
