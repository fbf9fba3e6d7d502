import json

import pytest
import yaml

from chainscale.errors import InputError
from chainscale.spec import load_chain, load_chains
from chainscale.spec.documents import read_documents, write_documents

CHAIN = """\
apiVersion: chainscale.io/v1alpha1
kind: ServiceChain
metadata: {name: web}
spec:
  routing: {configMap: {name: weights}}  # café
  functions:
    - name: firewall
      capacity: 200
      port: 8080
      costs: {running: 0.05}
      template: {spec: {containers: [{name: main, image: example.com/firewall}]}}
  flows:
    - {name: web, query: up}
"""
RESOURCE = yaml.safe_load(CHAIN)
OTHER = "apiVersion: v1\nkind: Service\nmetadata: {name: app}\nspec: {}\n"
STORED = RESOURCE | {
    "metadata": {"name": "web", "namespace": "net", "creationTimestamp": "2026-01-01T00:00:00Z", "managedFields": []},
    "status": {"observedGeneration": 3},
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "chain.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


FORMS = {
    "byte-order mark": CHAIN.encode("utf-8-sig"),
    "UTF-16": CHAIN.encode("utf-16"),
    "UTF-16 with no mark": CHAIN.encode("utf-16-be"),
    "UTF-32": CHAIN.encode("utf-32"),
    "CRLF": CHAIN.replace("\n", "\r\n"),
    "several documents": f"---\n# nothing\n---\n{OTHER}---\n{CHAIN}---\n",
    "joined files": f"\ufeff{OTHER}---\n\ufeff{CHAIN}",
    "a List": yaml.safe_dump({"apiVersion": "v1", "kind": "List", "items": [yaml.safe_load(OTHER), STORED]}),
    "kubectl get": yaml.safe_dump(STORED),
    "JSON": json.dumps(RESOURCE, indent="\t"),
    "JSON with an escaped emoji": json.dumps(RESOURCE | {"metadata": {"name": "web", "annotations": {"a": "🔥"}}}),
    "exponents": CHAIN.replace("200", "2e2").replace("0.05", "5e-2").replace("8080", "8080.0"),
    "a merge": CHAIN.replace("port: 8080", "<<: {port: 8080, capacity: 1}"),
    "an alias": CHAIN.replace("{name: web}", "{name: &n web}").replace("{name: web,", "{name: *n,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_manifest_gives_the_same_chain(saved, form):
    assert load_chain(saved(FORMS[form])).spec == load_chain(saved(CHAIN)).spec


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
FAULTS = {
    "line 8: spec.functions[0].capcity: unknown field; did you mean 'capacity'?": CHAIN.replace("capacity", "capcity"),
    "line 7: spec.functions[0].port: is required": CHAIN.replace("      port: 8080\n", ""),
    "line 13: spec.functions[0].capacity: must be a number, not true": f"{OTHER}---\n" + CHAIN.replace("200", "yes"),
    "line 8: spec.functions[0].capacity: must be a finite number": CHAIN.replace("200", ".inf"),
    "line 9: duplicate key 'capacity', first on line 8": CHAIN.replace("port: 8080", "capacity: 5"),
    "line 13: spec.flows[0].name: must be text, not false; put it in quotes": CHAIN.replace("web,", "no,"),
    "line 2: kind: 'Servicechain' is not allowed; did you mean 'ServiceChain'?": CHAIN.replace("eChain", "echain"),
    "line 1: apiVersion: 'chainscale.io/v1' is not allowed": CHAIN.replace("v1alpha1", "v1"),
    "line 3: metadata.name: 'Web' is not allowed": CHAIN.replace("{name: web}", "{name: Web}"),
    "line 9: is indented with a tab": CHAIN.replace("      port", "\tport"),
    "line 2: has a no-break space": CHAIN.replace("kind: ", "kind:\u00a0"),
    "line 1: is a Markdown fence": f"```yaml\n{CHAIN}```\n",
    "line 13: is not valid YAML": CHAIN.replace("query: up", 'query: up{job="a"}'),
    "* in quotes": CHAIN.replace("query: up", "hostnames: [*.example.com]"),
    "line 8: has a key that is not text": CHAIN.replace("200", "{{ .Values.capacity }}"),
    "line 5: is not UTF-8 text": CHAIN.encode("cp1252"),
    "line 5: holds the control character U+001B": CHAIN.replace("é", "\x1b"),
    "nested too deeply": "[" * 150 + "]" * 150,
    "repeats too much": BOMB,
    "*a refers to no earlier anchor": "&a [*a]",
    "holds no ServiceChain": OTHER,
    "chain.yaml holds no": "",
    "holds 2 chains (web, web)": f"{CHAIN}---\n{CHAIN}",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_in_a_file_is_located(saved, message):
    with pytest.raises(InputError) as raised:
        load_chain(saved(FAULTS[message]))
    assert message in str(raised.value)


def test_all_chains_of_a_file_are_read(saved):
    path = saved(f"{CHAIN}---\n{CHAIN.replace('{name: web}', '{name: api}')}")
    assert [chain.metadata["name"] for chain in load_chains(path)] == ["web", "api"]


def test_what_is_not_a_file_says_so(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(InputError, match="cannot read"):
            load_chain(path)


def test_scalars_mean_what_they_do_to_kubectl():
    (document,) = read_documents(b"[1e-5, 1_000, 0644, 0x1F, 12:30, 2026-01-01, '1', !!str 2, off, ~, {80: a}]")
    assert document.value == [1e-5, 1000, 420, 31, "12:30", "2026-01-01", "1", "2", False, None, {"80": "a"}]


def test_written_text_reads_back_as_text():
    values = ["1e5", "089", "1_0", "0o7", "y", "no", "~", "12e4567", "1.2.3", 1e-5, 5, None]
    written = write_documents([values])
    assert read_documents(written.encode())[0].value == values
    assert "'y'" in written
