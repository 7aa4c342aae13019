"""Installing needs no compiler, on any of the platforms that the README names."""

import functools
import os
import subprocess
import sys
import tempfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import parse_wheel_filename

from tests.support import ROOT

if sys.version_info < (3, 11):
    import tomli as tomllib
else:
    import tomllib

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
TAGS = {
    ("linux", "x86_64"): ("manylinux_2_28_x86_64", "manylinux2014_x86_64"),
    ("linux", "aarch64"): ("manylinux_2_28_aarch64", "manylinux2014_aarch64"),
    ("darwin", "x86_64"): ("macosx_14_0_x86_64",),
    ("darwin", "arm64"): ("macosx_14_0_arm64",),
    ("win32", "AMD64"): ("win_amd64",),
}


def requirements(system, machine):
    """pip would judge the markers by the machine that it runs on, whatever --platform says."""
    environment = {"sys_platform": system, "platform_machine": machine}
    return tuple(
        f"{each.name}{each.specifier}"
        for each in map(Requirement, PROJECT["dependencies"])
        if each.marker is None or each.marker.evaluate(environment)
    )


@functools.cache
def resolved(wanted, tags):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "-d", folder]
        command += ["--python-version=3.13", *(f"--platform={tag}" for tag in tags), *wanted]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return dict(parse_wheel_filename(name)[:2] for name in os.listdir(folder))


@pytest.mark.wheels
@pytest.mark.parametrize(("system", "machine"), TAGS)
def test_the_versions_that_pip_picks_have_wheels(system, machine):
    """--only-binary falls back on an older version, where a plain install builds the newest.

    That is taken to be the one for Linux x86-64, which every project serves.
    """
    wanted = requirements(system, machine)
    newest = resolved(wanted, TAGS["linux", "x86_64"])
    assert "llvmlite" in newest
    assert resolved(wanted, TAGS[system, machine]) == newest
