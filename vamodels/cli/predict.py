"""``vamodels predict``."""

from vamodels.analysis.folder import check_folder, check_not_input
from vamodels.analysis.request import Reading
from vamodels.base.options import option, section
from vamodels.base.spellings import NeededPlace
from vamodels.cli.flags import AfterFit
from vamodels.cli.terminal import say, show_table
from vamodels.methods.options import Coded, Referenced

_MOST_SHOWN = 10


@section()
class Predicting(Coded, Referenced, AfterFit):
    deaths: NeededPlace = option("The new deaths, with the fit's columns.", "DEATHS", positional=True)
    out: NeededPlace = option("The .csv file to write, or a folder for predictions.csv.")


def predict(own: Predicting, reading: Reading) -> None:
    """Give new deaths their causes from a saved fit, without fitting again."""
    import vamodels as va
    from vamodels.analysis.new_deaths import predict_file
    from vamodels.data.tables.writing import write_csv
    from vamodels.publish.naming import Names
    from vamodels.results.exports import death_counts, death_table

    path = own.out if own.out.suffix.lower() == ".csv" else own.out / "predictions.csv"
    check_not_input(path, [own.fit, own.deaths, own.reference])
    check_folder(path.parent, names=())
    idata = va.load(own.result_file)
    made = predict_file(idata, own.deaths, reading, own.coders, own.reference)
    write_csv(death_table(made), path)

    counts, expected = death_counts(made), va.cause_probabilities(made).sum().nlargest(_MOST_SHOWN)
    expected = expected[expected >= 0.05]
    names = Names(idata=idata).each(expected.index, "cause")
    show_table(
        ["Cause", "Expected deaths"], [(name, f"{x:,.1f}") for name, x in zip(names, expected, strict=True)]
    )
    say(
        f"Of {counts['read']:,} deaths, {counts['verified']:,} were verified and {counts['excluded']:,} "
        "excluded. These totals lean on the fit's own fractions. To estimate new fractions, fit again with "
        "these deaths."
    )
    say(f"Wrote {path}", colour="green")
