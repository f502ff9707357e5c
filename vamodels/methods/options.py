"""The options that several methods share. Each method's own are beside its record."""

from vamodels.base.options import option, section
from vamodels.base.spellings import Coders, NamedNumbers, Object, Source
from vamodels.methods.probbase.layouts import PRERELEASE


@section("Sampling")
class Chains:
    """How a sampled method's chains run, as in :func:`vamodels.sample`."""

    draws: int | None = option("Iterations of each chain. Default: until converged.")
    tune: int | None = option("Iterations of tuning.")
    chains: int | None = option("Chains. Default: 4.")
    min_ess: int | None = option("The effective sample size to reach. Default: 100.")


@section("Sampling")
class Sampling(Chains):
    """All that :func:`vamodels.fit` passes on to :func:`vamodels.sample`."""

    thin: int | None = option("Keep one draw in N.")
    log_likelihood: bool | None = option("Store what WAIC and LOO need in fit.nc.")
    nuts: Object = option()
    target_accept: float | None = option()
    mp_ctx: Object = option()


@section()
class Seeded:
    seed: int | None = option("Makes the run repeatable.", argument="random_seed", common=True)


@section()
class Referenced:
    reference: Source = option("Deaths with known causes from elsewhere, or a trained file.", common=True)


@section("stacked")
class Coded:
    coders: Coders = option(
        "Another opinion on each death: a column, or NAME=FILE for a table or a fit. Repeat for more.",
        flag="coder",
    )


@section("Sampling")
class Pooled:
    """A model whose strata share information."""

    effects: Object = option("independent makes strata share nothing.", "WORD")
    priors: dict | None = option()


@section()
class Mixture(Pooled):
    summed_out: bool | None = option()


@section("interva and insilicova")
class Graded(Referenced):
    grades: Source = option(f"A grade table of your own, or {PRERELEASE}.", words=(PRERELEASE,))
    conversion: str | None = option("How a reference becomes grades: quantile, fixed or empirical.")
    prior_csmf: NamedNumbers = option("Each cause's prior weight, or reference.", words=("reference",))


@section("king-lu and symptom-pattern")
class Subsets(Seeded, Referenced):
    subset_size: int | None = option("Symptoms in a subset.")
    subsets: int | None = option("Subsets to average.")


@section("king-lu and tariff")
class Bootstrapped(Seeded, Referenced):
    bootstrap: int | None = option(
        "Resamples. king-lu: for intervals, try 300. tariff: to drop weak tariffs."
    )
