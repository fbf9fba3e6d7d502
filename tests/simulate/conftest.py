import sys
from types import SimpleNamespace

import pytest
import yaml

from chainscale.cli import main
from tests.chains import raw_spec


@pytest.fixture
def chainscale(monkeypatch, capsys, tmp_path):
    """Runs a command in the test's own folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["chainscale", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def write_chain(tmp_path):
    def write(*args, **fields):
        kind = {"apiVersion": "chainscale.io/v1alpha1", "kind": "ServiceChain", "metadata": {"name": "shop"}}
        (tmp_path / "chain.yaml").write_text(yaml.safe_dump(kind | {"spec": raw_spec(*args, **fields)}))

    return write
