import shutil

import pytest
from studies import tiny_case, write_study, write_tiny_tables

from tests.workflow.warm import snakemake


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "study"
    folder.mkdir()
    write_tiny_tables(folder)
    case = tiny_case(methods=["ideal", "standard", "vlb"], keep_dispatch=True)
    snakemake(folder, write_study(folder, {"a": case}), "tables")
    shutil.copytree(folder, folder.with_name("copy"))
    return folder


@pytest.fixture
def finished(_finished):
    """A tiny study whose tables are made. It is put back in the same place, where its paths and records hold."""
    shutil.rmtree(_finished)
    shutil.copytree(_finished.with_name("copy"), _finished)
    return _finished
