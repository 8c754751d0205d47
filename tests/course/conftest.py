import os

import pytest
from filelock import FileLock

from tests.course import runs


@pytest.fixture
def default_run(tmp_path_factory):
    """The results of a notebook with its own parameters. It is run once, for all test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def results(number):
        folder = base / f"notebook-{number}"
        with FileLock(f"{folder}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                runs.run(number, folder)
                (folder / "done").touch()
        return folder / "out"

    return results
