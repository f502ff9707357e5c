"""The report's estimates: overall, by group, by stratum, over time, and under other assumptions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from vamodels.compat import InferenceData, groups_of
from vamodels.methods import method_of
from vamodels.plot import fractions, verification
from vamodels.report.blocks import (
    Block,
    Heading,
    Paragraph,
    Picture,
    Section,
    Table,
    estimate,
    estimates,
    percent,
)
from vamodels.results import exports
from vamodels.results.aggregation import CauseGroups
from vamodels.results.layout import group, strata_of
from vamodels.results.tables import csmf, is_point

_MOST_CELLS = 5_000
_MOST_BARS = 20
_FEW_DEATHS = 30
INTERVALS = {
    "posterior": "Ranges in brackets are 95% credible intervals.",
    "widened": (
        "Ranges in brackets are 95% intervals, widened by a tuned allowance for the difference between these "
        "deaths and the reference. They are not a posterior."
    ),
    "compatible": (
        "Ranges in brackets are 95% intervals computed as the openVA software computes them. They are not "
        "the posterior of a stated model."
    ),
    "bootstrap": "Ranges in brackets are 95% bootstrap intervals, which cover sampling error and not bias.",
    "point": "This method gives no measure of uncertainty, so no intervals are shown.",
}


def sections(
    idata: InferenceData, cause_groups: CauseGroups, change: Mapping[str, Any] | None
) -> list[Section]:
    """The sections that every method shares, up to its own."""
    grouping = exports.usual_groups(idata, cause_groups)
    return [
        Section("Estimates", list(_overall(idata))),
        Section("By cause group", [] if grouping is None else list(_grouped(idata, grouping))),
        Section("By stratum", list(_by_stratum(idata))),
        Section("Change", [] if change is None else list(_change(idata, change, cause_groups))),
        Section("Who was verified", list(_verified(idata))),
        Section("If verification depends on the cause", list(_sensitivity(idata))),
    ]


def _overall(idata: InferenceData) -> Iterator[Block]:
    table = exports.full_csmf(idata).sort_values("mean", ascending=False, kind="stable")
    shares = dict(zip(table["cause"], estimates(table), strict=True))
    extra = {name: shares.pop(name) for name in method_of(idata).extra_causes if name in shares}
    leading = "; ".join(f"{cause}, {share}" for cause, share in list(shares.items())[:3] if share != "0.0%")
    rest = "".join(f" A further {extra[name]} is given to no cause, and shown as {name}." for name in extra)
    opening = "The causes are" if len(shares) <= 3 else "The leading causes are"
    yield Paragraph(f"{opening}: {leading}.{rest} {INTERVALS[idata.attrs['draw_kind']]}")
    if len(table) > 2:
        which = f"The {_MOST_BARS} largest of {len(table)}" if len(table) > _MOST_BARS else "The"
        figure = fractions.csmf(idata, causes=list(table["cause"][:_MOST_BARS]))
        yield Picture(figure, f"{which} cause-specific mortality fractions (CSMFs).")
    cut = _open_rows(len(table))
    yield _totals(idata, table[:cut], "Cause", "All analysed deaths, by cause.", fold=False)
    if cut < len(table):
        yield _totals(idata, table[cut:], "Cause", f"The other {len(table) - cut} causes.", fold=True)
    if "realised" in table:
        yield Paragraph(
            "“Fraction” describes the population from which these deaths come, so its interval also allows "
            "for chance in who died. The other two columns describe these very deaths, and are uncertain "
            "only because their causes are."
        )
    if _weighted(idata):
        yield Paragraph("Fractions use the survey weights, and deaths by cause are weighted totals.")


def _grouped(idata: InferenceData, grouping: CauseGroups) -> Iterator[Block]:
    table = exports.full_csmf(idata, cause_groups=grouping).sort_values(
        "mean", ascending=False, kind="stable"
    )
    yield _totals(idata, table, "Group", "All analysed deaths, by group of causes.", fold=None)
    for name in strata_of(idata).columns:
        yield from _wide(idata, [name], grouping, "Group")


def _by_stratum(idata: InferenceData) -> Iterator[Block]:
    strata = strata_of(idata)
    names = list(strata.columns)
    if not names:
        return
    deaths = group(idata, "constant_data")["deaths"].to_numpy()
    if few := int((deaths < _FEW_DEATHS).sum()):
        empty = f", and {(deaths == 0).sum():,} of those have none" if (deaths == 0).any() else ""
        yield Paragraph(
            f"{few:,} of the {len(deaths):,} strata have fewer than {_FEW_DEATHS} deaths{empty}. "
            "Read their estimates with care."
        )
    for by in [[name] for name in names] + [names] * (len(names) > 1):
        yield Heading(f"By {_and(by)}")
        if len(by) == 1:
            yield from _leading(idata, by[0])
        _, _, split = fractions.arrangement(strata, by)
        if not split or len(strata[split].drop_duplicates()) <= fractions.MOST_PANELS // 2:
            hollow = " A hollow point has no deaths behind it." if len(by) > 1 and not deaths.all() else ""
            caption = f"Fractions by {_and(by)}.{'' if is_point(idata) else hollow}"
            yield Picture(fractions.csmf(idata, by=by), caption)
        yield from _wide(idata, by, None, "Cause")


def _leading(idata: InferenceData, name: str) -> Iterator[Block]:
    """Each level's own largest causes, which need not be the largest overall."""
    if group(idata, "posterior").sizes["cause"] <= _MOST_BARS // 2 or strata_of(idata)[name].nunique() > 100:
        return
    rows = []
    for level, table in csmf(idata, by=name).query("deaths > 0").groupby(name, sort=False):
        top = table.nlargest(3, "mean")
        causes = [
            f"{cause}, {percent(mean)}" if mean else "–" for cause, mean in top[["cause", "mean"]].to_numpy()
        ]
        rows.append([str(level), f"{table['deaths'].iloc[0]:,}", *causes])
    cells = pd.DataFrame(rows, columns=[name, "Deaths", "First", "Second", "Third"])
    yield Table(cells, f"The three leading causes by {name}.", labels=5, fold=len(cells) > 12)


def _totals(idata: InferenceData, table: pd.DataFrame, label: str, caption: str, fold: bool | None) -> Table:
    cells = {label: list(table["cause"])}
    if "code" in table:
        cells["WHO code"] = list(table["code"])
    labels = len(cells)
    cells["Fraction"] = estimates(table)
    if "realised" in table:
        cells["Among these deaths"] = estimates(table, ["realised", "realised_lower", "realised_upper"])
    counts = table[["cause_deaths", "cause_deaths_lower", "cause_deaths_upper"]].to_numpy()
    cells["Weighted deaths" if _weighted(idata) else "Deaths"] = [
        f"{mean:,.0f}" + ("" if np.isnan(lower) else f" ({lower:,.0f}–{upper:,.0f})")
        for mean, lower, upper in counts
    ]
    return Table(pd.DataFrame(cells), caption, labels, fold)


def _wide(idata: InferenceData, by: list[str], grouping: CauseGroups, label: str) -> Iterator[Block]:
    """Strata against causes, with the shorter side across the page."""
    table = csmf(idata, by=by, cause_groups=grouping)
    if len(table) > _MOST_CELLS:
        yield Paragraph(
            f"The {len(table):,} estimates by {_and(by)} are too many to list here: see csmf.csv."
        )
        return
    causes = list(table["cause"].unique())
    cells = np.array(estimates(table), dtype=object).reshape(-1, len(causes))
    strata = table.iloc[:: len(causes)]
    deaths = [f"{count:,}" for count in strata["deaths"]]
    caption = f"Table of fractions by {_and(by)}."
    fold = len(table) > 80 or len(strata) > 12
    if len(causes) <= max(3, len(strata)):
        rows = np.column_stack([strata[by].astype(str), deaths, cells])
        yield Table(pd.DataFrame(rows, columns=[*by, "Deaths", *causes]), caption, len(by), fold)
        return
    order = np.argsort(-csmf(idata, cause_groups=grouping)["mean"].to_numpy(), kind="stable")
    lines = [["Deaths analysed", *deaths], *([causes[i], *cells[:, i]] for i in order)]
    header = [", ".join(levels) for levels in strata[by].astype(str).to_numpy()]
    yield Table(pd.DataFrame(lines, columns=[label, *header]), caption, 1, fold)


def _change(idata: InferenceData, change: Mapping[str, Any], grouping: CauseGroups) -> Iterator[Block]:
    table = exports.change_table(idata, change, grouping)
    table = table.sort_values("mean", key=np.abs, ascending=False, kind="stable")
    levels = [str(level) for level in strata_of(idata)[change["variable"]].unique()]
    before, after = (_period(change[side], levels) for side in ("before", "after"))
    yield Paragraph(f"Before is {change['variable']} {before}. After is {change['variable']} {after}.")
    cells = table.loc[:, :"cause"].astype(str).rename(columns={"cause": "Cause"})
    labels = cells.shape[1]
    cells["Before"], cells["After"] = table["before"].map(percent), table["after"].map(percent)
    cells["Change, in points"] = [
        _points(mean) + ("" if np.isnan(lower) else f" ({_points(lower)} to {_points(upper)})")
        for mean, lower, upper in table[["mean", "lower", "upper"]].to_numpy()
    ]
    if not is_point(idata):
        cells["Probability of an increase"] = [
            "–" if np.isnan(p) else ">99%" if p > 0.99 else "<1%" if p < 0.01 else f"{p:.0%}"
            for p in table["probability_increase"]
        ]
    caption = "The change in each fraction, largest first. A fraction also rises when other causes fall."
    cut = _open_rows(len(cells))
    yield Table(cells[:cut], caption, labels, fold=False)
    if cut < len(cells):
        yield Table(cells[cut:], f"The other {len(cells) - cut:,} changes.", labels, fold=True)


def _verified(idata: InferenceData) -> Iterator[Block]:
    counts = exports.death_counts(idata)
    if not 0 < counts["verified"] < counts["analysed"]:
        return
    known = pd.Series(group(idata, "assignments")["verified_cause"].to_numpy())
    shares = known[known != ""].value_counts(normalize=True)
    leading = "; ".join(f"{cause}, {percent(share)}" for cause, share in shares[:3].items())
    yield Paragraph(
        f"{counts['verified']:,} of {counts['analysed']:,} deaths "
        f"({percent(counts['verified'] / counts['analysed'])}) have a verified cause. Among them alone the "
        f"{'causes are' if len(shares) <= 3 else 'largest fractions are'}: {leading}. Such figures mislead "
        "when some kinds of death are verified more often than others."
    )
    caption = "The share of deaths with a verified cause. The dashed line is the share among all deaths."
    yield Picture(verification.verified(idata), caption)


def _sensitivity(idata: InferenceData) -> Iterator[Block]:
    table = exports.stored_table(idata, "sensitivity")
    if table is None:
        return
    cause = group(idata, "sensitivity").attrs["cause"]
    yield Paragraph(
        "The estimates above assume that, among deaths with the same symptoms and stratum, the chance of "
        "being verified does not depend on the cause. The data cannot test this. Here the odds that a death "
        f"from {cause} is verified are set to a multiple of the odds for other deaths in its stratum."
    )
    yield Picture(verification.sensitivity(table), "The overall fractions under each assumed odds ratio.")
    rows = table[table["cause"] == cause]
    cells = {
        "Odds ratio": [f"{ratio:.3g}" for ratio in rows["odds_ratio"]],
        "Fraction": [estimate(*row) for row in rows[["mean", "lower", "upper"]].to_numpy()],
    }
    yield Table(pd.DataFrame(cells), f"The fraction of deaths from {cause}.")


def _open_rows(count: int) -> int:
    """How much of a ranked list is shown. The rest is folded, so that the next section stays in reach."""
    return _MOST_BARS if count > _MOST_BARS + 5 else count


def _points(change: float) -> str:
    return "–" if np.isnan(change) else f"{100 * change:+z.1f}".replace("-", "−")


def _period(period: Any, levels: list[str]) -> str:
    named = [str(level) for level in np.atleast_1d(np.array(period, dtype=object))]
    unbroken = any(levels[start : start + len(named)] == named for start in range(len(levels)))
    return f"{named[0]} to {named[-1]}" if unbroken and len(named) > 2 else _and(named)


def _weighted(idata: InferenceData) -> bool:
    return "weight" in groups_of(idata).get("assignments", ())


def _and(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
