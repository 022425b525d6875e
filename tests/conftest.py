import os
from pathlib import Path
from typing import NamedTuple

import pytest

from chargemenu.cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process: `cli("compare", folder, "--json")`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def downloads():
    """The folder of other publishers' files, which the project may not hold."""
    folder = Path(os.environ.get("CHARGEMENU_DATA", ""))
    if not (folder / "sessions").is_dir():
        pytest.skip("set CHARGEMENU_DATA to the folder of real downloads")
    return folder
