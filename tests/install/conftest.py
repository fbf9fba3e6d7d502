import subprocess
from pathlib import Path

import pytest

SANDBOX = Path(__file__).parents[2] / "e2e/sandbox"


@pytest.fixture(scope="session")
def helm():
    return subprocess.check_output([SANDBOX, "which", "helm"], text=True).strip()
