"""`python -m chainscale.spec`, from the checkout's root, rewrites the files that are made from the models."""

from pathlib import Path

from chainscale.spec.chain import ChainSpec
from chainscale.spec.crd import custom_resource_definition, model_schema
from chainscale.spec.documents import write_documents
from chainscale.spec.reference import field_tables
from chainscale.spec.status import ChainStatus

CRDS = Path("crds/servicechains.yaml"), Path("charts/chainscale/files/crd.yaml")  # a copy, since Flux drops symlinks
REFERENCE = Path("docs/reference.md")
_NOTICE = "Made from operator/chainscale/spec by `python -m chainscale.spec`. Do not edit"
_MARKER = f"<!-- {_NOTICE} below this line. -->\n"


def generated_files(root: Path) -> dict[Path, str]:
    """What each file under `root` should hold."""
    crd = write_documents([custom_resource_definition()])
    prose = (root / REFERENCE).read_text(encoding="utf-8").partition(_MARKER)[0]
    spec, status = (field_tables(model_schema(model)) for model in (ChainSpec, ChainStatus))
    return {
        **{root / path: f"# {_NOTICE}.\n{crd}" for path in CRDS},
        root / REFERENCE: f"{prose}{_MARKER}\n## Spec\n\n{spec}\n## Status\n\n{status}",
    }


if __name__ == "__main__":
    for path, content in generated_files(Path()).items():
        path.write_text(content, encoding="utf-8")
        print(f"wrote {path}")
