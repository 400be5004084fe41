import logging
import shutil
import sys
import warnings

import pytest

import fmcw
from fmcw.cli import main
from tests.datasets.sets import SMALL


@pytest.fixture(scope="session")
def make(tmp_path_factory):
    """Make a dataset in a new folder, and open it without padding."""

    def make(recipe, examples, overrides=None, **options):
        folder = tmp_path_factory.mktemp("dataset")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fmcw.InputWarning)
            fmcw.make_dataset(recipe, folder, examples, overrides=overrides, workers=1, **options)
        return fmcw.open_dataset(folder, pad=False)

    return make


@pytest.fixture(scope="session")
def arim(make):
    return make("arim", 80, {"radars.1.slope_ratio": {"uniform": [0, 1.5], "step": 0.1}})  # so that some have ghosts


@pytest.fixture(scope="session")
def ghosts(make):
    return make("ghosts", 10)


@pytest.fixture(scope="session")
def traffic(make):
    return make("traffic", 2)


@pytest.fixture(scope="session")
def small(make):
    """Twelve examples in three shards. Not to be changed."""
    return make(SMALL, 12, shard_examples=4)


@pytest.fixture
def folder(small, tmp_path):
    """A copy of `small`, to change."""
    return shutil.copytree(small.path, tmp_path / "copy")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a command line in a scratch folder. Gives its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(logging.getLogger("fmcw_base.jit"), "handlers", [])

    def command(line):
        monkeypatch.setattr(sys, "argv", line.split())
        status = 0
        try:
            main()
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return command
