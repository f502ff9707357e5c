import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import vamodels as va
from vamodels.base.compat import from_groups, groups_of
from vamodels.publish.plot.classes import matched_classes
from vamodels.publish.plot.style import literal


def test_the_plot_shows_the_table_and_leaves_pyplot_alone(make_result):
    idata, before = make_result(), plt.get_fignums()
    figure = va.plot.csmf(idata, by=["sex", "age"], causes="FLU")
    (ax,) = figure.axes
    table = va.csmf(idata, by=["sex", "age"]).query("cause == 'flu' and sex == 'male'")
    assert ax.lines[0].get_ydata() == pytest.approx(table["mean"].to_numpy())
    ends = np.array([segment[:, 1] for segment in ax.collections[0].get_segments()])
    assert ends == pytest.approx(table[["lower", "upper"]].to_numpy())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["<5", "5-49", "50+"]
    assert plt.get_fignums() == before and figure._repr_png_().startswith(b"\x89PNG")


def test_many_causes_are_cut_to_the_largest_and_the_plot_says_so(make_result):
    idata = make_result(causes=[f"cause {i}" for i in range(60)], draws=10)
    figure = va.plot.csmf(idata, by="age")
    largest = list(va.csmf(idata).nlargest(12, "mean")["cause"])
    assert [ax.get_title(loc="left") for ax in figure.axes] == largest
    assert "12 largest of 60" in figure.get_supxlabel()
    with pytest.raises(va.InputError, match="60 panels"):
        va.plot.csmf(idata, by="age", causes=list(va.csmf(idata)["cause"]))


def test_several_fits_are_drawn_side_by_side(make_result):
    fits = {"first": make_result(), "second": make_result(causes=("FLU", "measles"), seed=1)}
    figure = va.plot.csmf(fits)
    (ax,) = figure.axes
    causes = [label.get_text() for label in ax.get_yticklabels()]
    assert sorted(causes) == ["covid", "flu", "measles", "other"]
    assert [text.get_text() for text in figure.legends[0].texts] == list(fits)
    for line, fit in zip(ax.lines, fits.values(), strict=True):
        means = va.csmf(fit).set_index("cause")["mean"].rename(str.lower).reindex(causes)
        np.testing.assert_allclose(line.get_xdata(), means)
    (ax,) = va.plot.csmf(list(fits.values()), by="age", causes="flu").axes
    second = va.csmf(fits["second"], by="age").query("cause == 'FLU'")["mean"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), second)
    with pytest.raises(va.InputError, match="list of results"):
        va.plot.csmf(["fit.nc"])


def test_the_sampling_interval_is_drawn_within_the_full_one(make_result):
    idata = make_result()
    (ax,) = va.plot.csmf(idata, method_error=10).axes
    table = va.csmf(idata, method_error=10).sort_values("mean", ascending=False)
    for lines, columns in zip(
        ax.collections, (["lower", "upper"], ["sampling_lower", "sampling_upper"]), strict=True
    ):
        np.testing.assert_allclose([segment[:, 0] for segment in lines.get_segments()], table[columns])
    assert "method's own error" in ax.get_xlabel()


def test_a_point_estimate_has_no_interval(make_result):
    (ax,) = va.plot.csmf(make_result(kind="point")).axes
    assert "interval" not in ax.get_xlabel() and not ax.collections


@pytest.mark.long
def test_labels_are_never_formulas(make_result):
    broken = r"$\frac$"
    idata = make_result(causes=(broken, "_b"), levels={broken: (broken, "$5-$10", "x"), "$_$": ("$^$", "\0")})
    for figure in (va.plot.csmf(idata), va.plot.csmf(idata, by=[broken, "$_$"]), va.plot.verified(idata)):
        figure.savefig(io.BytesIO(), format="svg")
    assert literal("$5-$10") == r"\$5-\$10"


def test_who_was_verified(sampled):
    deaths, _, idata = sampled
    frame = deaths.to_frame()
    for source in (deaths, idata):
        by_month, by_symptom = va.plot.verified(source, by="month").axes
        expected = frame["cause"].notna().groupby(frame["month"]).mean()
        assert [bar.get_height() for bar in by_month.patches] == pytest.approx(list(expected))
        first = by_symptom.get_yticklabels()[0].get_text()
        assert by_symptom.lines[0].get_xdata()[0] == pytest.approx(
            frame["cause"][frame[first] == 1].notna().mean()
        )


def test_classes_are_matched_before_they_are_averaged(make_result):
    idata, rng = make_result(size=1200), np.random.default_rng(0)
    profiles, weights = np.array([[0.9, 0.1], [0.1, 0.9], [0.1, 0.1]]), np.array([0.6, 0.3, 0.1])
    order = rng.permuted(np.tile(np.arange(3), (2, 200, 3, 1)), axis=-1)
    groups = groups_of(idata)
    groups["posterior"] = groups["posterior"].merge(
        xr.Dataset(
            {
                "symptom_profiles": (("chain", "draw", "cause", "latent_class", "symptom"), profiles[order]),
                "class_weights": (
                    ("chain", "draw", "stratum", "cause", "latent_class"),
                    weights[order][:, :, None].repeat(6, axis=2),
                ),
            },
            coords={"symptom": ["fever", "cough"]},
        )
    )
    shuffled = from_groups(groups, idata.attrs)
    found, deaths = matched_classes(shuffled, "flu")
    assert found == pytest.approx(profiles)
    assert deaths.sum(axis=0) / deaths.sum() == pytest.approx(weights)
    assert va.plot.class_profiles(shuffled).axes[0].images[0].get_array().data == pytest.approx(profiles)
    bars = va.plot.class_weights(shuffled, by="sex", causes="flu").axes[0].patches
    assert [bar.get_height() for bar in bars] == pytest.approx(weights.repeat(2))


def test_sensitivity_is_drawn_in_order_of_odds():
    table = pd.DataFrame({"odds_ratio": [2, 1], "cause": "a", "mean": [0.4, 0.5], "lower": 0.3, "upper": 0.6})
    assert list(va.plot.sensitivity(table).axes[0].lines[0].get_ydata()) == [0.5, 0.4]
    with pytest.raises(va.InputError, match="one row for each"):
        va.plot.sensitivity(pd.concat([table, table]))


def test_plots_draw_on_the_callers_axes(make_result):
    idata, figure = make_result(), Figure()
    first, second, third = figure.subplots(1, 3)
    assert va.plot.csmf(idata, ax=first, without="other") is figure
    assert va.plot.csmf(idata, by=["age", "sex"], causes="flu", labels={"age": "Idade"}, ax=second) is figure
    assert va.plot.verified(idata, by=[], ax=third) is figure
    table = va.csmf(idata, without="other").sort_values("mean", ascending=False)
    ends = np.array([segment[:, 0] for segment in first.collections[0].get_segments()])
    assert ends == pytest.approx(table[["lower", "upper"]].to_numpy())
    assert second.get_xlabel() == "Idade" and second.get_legend() and third.lines
    assert len(figure.axes) == 3 and not figure.texts and not figure.legends
    with pytest.raises(va.InputError, match="2 panels"):
        va.plot.csmf(idata, by="age", causes=["flu", "covid"], ax=first)


@pytest.mark.filterwarnings("error")
def test_a_letter_that_the_usual_font_lacks_comes_from_another(make_result):
    figure = va.plot.csmf(make_result(), labels={"flu": "の"})  # matplotlib's STIX fonts have it
    figure.savefig(io.BytesIO(), format="png")
    assert "の" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
