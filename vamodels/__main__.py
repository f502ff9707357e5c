"""``python -m vamodels`` is the ``vamodels`` command."""

from vamodels.cli import main

if __name__ == "__main__":
    main()
