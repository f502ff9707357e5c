"""Write the tables that end ``cli.md`` from the options' declarations. ``make options`` runs it."""

import inspect
from collections import defaultdict
from pathlib import Path

from vamodels import cli
from vamodels.base.options import options_in
from vamodels.methods.fitting import MODELS

PAGE = Path(__file__).with_name("cli.md")
MARK = "<!-- `make options` writes the rest of this page from the options' declarations. -->\n"


def spelt(option):
    """An option as it is typed."""
    value = option.metavar or option.spelling.metavar
    if option.positional:
        return f"`{value}`"
    flag = option.flag.replace("_", "-")
    if option.negated:
        return f"`--{flag}`, `--no-{flag}`"
    return f"`--{flag} {value}`" if value else f"`--{flag}`"


def table(header, rows):
    lines = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in (header, *rows)]
    first, *rest = (f"| {line} |" for line in lines)
    return "\n".join([first, "|---" * len(header) + "|", *rest])


def declared():
    """Each command's name, first line of help and options."""
    for registered in cli.app.registered_commands:
        name = registered.callback.__name__
        command = getattr(getattr(cli, name), name)
        sections = [parameter.annotation for parameter in inspect.signature(command).parameters.values()]
        options = [option for option in options_in(*sections).values() if option.help]
        yield name, inspect.getdoc(command).splitlines()[0], options


def tables():
    """The commands, and then each option once, with the commands or methods that take it."""
    commands, takers, methods = [], defaultdict(list), defaultdict(list)
    for name, summary, options in declared():
        usage = " ".join([name, *(spelt(option).strip("`") for option in options if option.positional)])
        commands.append((f"`vamodels {usage}`", summary))
        for option in options:
            if not option.positional:
                takers[spelt(option), option.help].append(name)
    for name, method in MODELS.items():
        for option in options_in(method.section).values() if method.section else ():
            if option.help and option.name != "seed":
                methods[spelt(option), option.help].append(name)
    of_fit = [
        (*key, ", ".join(names)) for key, names in takers.items() if "fit" in names and key not in methods
    ]
    of_methods = [(*key, ", ".join(names)) for key, names in methods.items()]
    of_others = [(", ".join(names), *key) for key, names in takers.items() if "fit" not in names]
    return "\n\n".join(
        [
            table(("Command", "Does"), commands),
            "### Of fit, and the commands that share them",
            table(("Flag", "Meaning", "Commands"), of_fit),
            "### Of fit's methods",
            table(("Flag", "Meaning", "`--model`"), of_methods),
            "### Of the other commands",
            table(("Command", "Flag", "Meaning"), of_others),
        ]
    )


def page():
    written, _ = PAGE.read_text(encoding="utf-8").split(MARK)
    return f"{written}{MARK}\n{tables()}\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
