import os
from pathlib import Path

# Tests run side by side, and their matrices are too small to gain from threads.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

pytest_plugins = [
    f"tests.fixtures.{path.stem}" for path in sorted(Path(__file__).parent.glob("fixtures/*.py"))
]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def _folder(path, what):
    if path is not None and path.is_dir():
        return path
    reason = f"needs {what}: set VAMODELS_DATA (see CONTRIBUTING.md)"
    if os.environ.get("VAMODELS_REQUIRE_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data_dir():
    """The third-party data files."""
    named = os.environ.get("VAMODELS_DATA")
    return _folder(Path(named).resolve() if named else None, "third-party data")


@pytest.fixture(scope="session")
def reference_dir(data_dir):
    """Outputs of the established tools, in ``reference/`` beside the data."""
    return _folder(data_dir.parent / "reference", "reference outputs")
