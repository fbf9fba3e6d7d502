import io
import json
import sys
from typing import NamedTuple

import pytest

from chainscale.cli import main
from tests.manifests import manifest


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def chainscale(monkeypatch, capsys):
    """Runs a command line, as the installed script does."""

    def run(*arguments, stdin=b"", script="chainscale"):
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def chain_file(tmp_path):
    def save(spec, name="web"):
        path = tmp_path / f"{name}.yaml"
        path.write_text(json.dumps(manifest(spec, name), indent=2))
        return path

    return save
