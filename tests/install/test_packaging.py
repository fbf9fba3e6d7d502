"""The package runs when it is installed outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
# The dependencies and the build backend come from this environment, so nothing is downloaded.
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new git repository of the working tree, less what .gitignore hides."""
    root = tmp_path_factory.mktemp("repository")
    shutil.copytree(CHECKOUT / "operator", root / "operator")
    for file in filter(Path.is_file, CHECKOUT.iterdir()):
        if file.name != ".git":
            shutil.copy(file, root)
    alone = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for command in (["init"], ["add", "."], ["commit", "--message=test"]):
        run("git", *author, *command, "--quiet" if command[0] != "add" else "--all", cwd=root, env=alone)
    return root


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_from_an_install(source, repository, tmp_path):
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
    requirement = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{repository.as_uri()}"
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, requirement)

    def files(root):
        return {file.relative_to(root) for file in root.rglob("*") if file.is_file() and file.suffix != ".pyc"}

    assert files(site / "chainscale") == files(repository / "operator/chainscale")
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import chainscale; print(chainscale.__file__)", **there).startswith(str(site))
    plan = run(site / "bin/chainscale", "plan", CHECKOUT / "examples/smallest.yaml", "--rate", "web=120", **there)
    assert "firewall" in plan
    assert "kubectl chainscale" in run(site / "bin/kubectl-chainscale", "--help", **there)
