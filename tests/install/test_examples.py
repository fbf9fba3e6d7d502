from pathlib import Path

import pytest

from chainscale.spec import load_chain

EXAMPLES = Path(__file__).parents[2] / "examples"
CHAINS = [file for file in sorted(EXAMPLES.rglob("*.yaml")) if "\nkind: ServiceChain" in file.read_text()]


@pytest.mark.parametrize("file", CHAINS, ids=lambda file: str(file.relative_to(EXAMPLES)))
def test_an_example_is_valid_and_states_what_its_pods_really_do(file):
    for function in load_chain(str(file)).spec.model_dump(by_alias=True)["functions"]:
        (container,) = function["template"]["spec"]["containers"]
        if "/function/function.py" in container.get("command", []):
            settings = {variable["name"]: variable.get("value") for variable in container["env"]}
            assert float(settings["CAPACITY"]) == function["capacity"]
            assert float(settings.get("RATE_CHANGE", 1)) == function["rateChange"]
