import subprocess
import sys
from pathlib import Path

from chainscale import __version__
from tests.chains import raw_spec
from tests.manifests import edited, full_spec, wide_spec


def test_a_valid_chain_is_summed_up(chainscale, chain_file):
    assert chainscale("validate", chain_file(full_spec())) == (0, "web is valid: 2 functions, 2 flows, 2 sites\n", "")


def test_standard_input(chainscale, chain_file):
    assert chainscale("validate", "-", stdin=chain_file(raw_spec()).read_text().encode("utf-16")).code == 0


def test_a_wrong_file_gives_one_message_and_the_rest_are_still_checked(chainscale, chain_file):
    wrong = chain_file(edited("interval", "soon"), "wrong")
    code, out, err = chainscale("validate", wrong, chain_file(raw_spec()))
    assert (code, out) == (2, "web is valid: 1 function, 1 flow, 1 site\n")
    assert err.startswith(f"error: {wrong}, line 8: spec.interval: 'soon'")
    assert err.count("\n") == 1


def test_notes_say_what_a_valid_chain_still_needs(chainscale, chain_file):
    code, _, err = chainscale("validate", chain_file(wide_spec(170, 1) | {"prometheus": {}}))
    assert code == 0
    assert "kubectl apply --server-side" in err
    assert "no prometheus.url" in err


def test_a_message_cannot_steer_the_terminal(chainscale):
    assert "\\x1b[2J[bold]" in chainscale("validate", "\x1b[2J[bold]").err


def test_version_and_plugin_name(chainscale):
    assert chainscale("--version") == (0, f"chainscale {__version__}\n", "")
    assert chainscale("status", "-h", script="/bin/kubectl-chainscale").out.startswith(
        "Usage: kubectl chainscale status"
    )


def test_validate_loads_no_slow_library(chain_file):
    command = [sys.executable, "-X", "importtime", "-m", "chainscale", "validate", chain_file(raw_spec())]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "pydantic" in loaded
    assert not loaded & {"numpy", "scipy", "cvxpy", "kubernetes", "kopf", "aiohttp", "rich"}


def test_the_examples_are_valid(chainscale):
    examples = (Path(__file__).parents[2] / "examples").rglob("*.yaml")
    chains = [path for path in examples if "\nkind: ServiceChain" in path.read_text()]
    assert chains
    result = chainscale("validate", *chains)
    assert result.code == 0, result.err
