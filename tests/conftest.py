import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from cccg._jit.cores import crowding

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("CCCG_OFFLINE", "1")
    monkeypatch.setenv("CCCG_CACHE", str(tmp_path_factory.getbasetemp() / "unused-cache"))


@pytest.fixture(autouse=True)
def whole_teams(monkeypatch):
    """Tests that run side by side keep the cores busy, and no team would ever be formed."""
    monkeypatch.setattr(crowding, "free_cores", lambda most: most)


def _folder(variable):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data_folder():
    return _folder("CCCG_DATA")


@pytest.fixture(scope="session")
def formats_folder():
    return _folder("CCCG_FORMATS")


@pytest.fixture(scope="session")
def exports_folder():
    return _folder("CCCG_EXPORTS")


@pytest.fixture(scope="session")
def misread_folder():
    return _folder("CCCG_MISREAD")


@pytest.fixture(scope="session")
def symmetric_folder():
    return _folder("CCCG_SYMMETRIC")


@pytest.fixture(scope="session")
def applications_folder():
    return _folder("CCCG_APPLICATIONS")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CCCG_FORBID_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, which CCCG_FORBID_SKIPS forbids: {report.longrepr}"
    return report
