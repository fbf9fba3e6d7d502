"""Builds the images that every node has, with neither Docker nor a registry."""

import io
import json
import os
import shutil
import tarfile
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from cluster import programs
from cluster.host import CACHE, CHECKOUT, digest, lock, run, say, staged

PYTHON = "localhost/python:sandbox"
NGINX = "localhost/nginx:sandbox"
TRAEFIK = "localhost/traefik:sandbox"
PAUSE = "localhost/pause:sandbox"
PARTIAL = "localhost/partial:sandbox"  # PYTHON, but missing from node-3
OPERATOR = "localhost/chainscale:sandbox"
VARIABLES = {
    "PYTHON_IMAGE": PYTHON,
    "NGINX_IMAGE": NGINX,
    "TRAEFIK_IMAGE": TRAEFIK,
    "PARTIAL_IMAGE": PARTIAL,
    "OPERATOR_IMAGE": OPERATOR,
}

BASE = ("--variant=essential", "--include=python3,python3-pip,libstdc++6,nginx-light,ca-certificates", "bookworm")
STORE = CACHE / "images"
LAYOUT = STORE / "oci"
TRUST = Path("/etc/ssl/certs/ca-certificates.crt")


class Images(NamedTuple):
    """The images in two parts: what seldom changes, and the layer that holds the source."""

    shared: dict[str, dict[str, Any]]  # OCI descriptors by image name
    shared_key: str
    source_archive: Path


def buildah(*arguments: object, show: bool = False) -> str:
    store = ("--root", STORE / "buildah", "--runroot", STORE / "buildah-run")
    command = (programs.path("buildah"), *store, "--storage-driver=overlay", *arguments)
    return run(*command, show=show).strip()


def build() -> Images:
    """The images for the checkout as it is now."""
    with tempfile.TemporaryDirectory(prefix="chainscale-context-") as directory:
        context = Path(directory)
        base_key = digest(repr((BASE, programs.path("traefik"))).encode())
        built = STORE / f"source-{digest(base_key.encode(), *copy_context(context))}"
        if not built.exists():
            with lock("images"):
                if not built.exists():
                    build_operator(context, build_base(base_key), built)
    shared, shared_key = json.loads((built / "shared.json").read_text())
    return Images(shared, shared_key, built / "source.tar")


def copy_context(context: Path) -> list[bytes]:
    """Copy what .dockerignore lets in, so that an edit during the build cannot mislabel it."""
    rules = (CHECKOUT / ".dockerignore").read_text().splitlines()
    for name in ["Dockerfile", ".dockerignore", *(r[1:] for r in rules if r.startswith("!"))]:
        source = CHECKOUT / name
        if source.is_dir():
            shutil.copytree(source, context / name, ignore=shutil.ignore_patterns("__pycache__"))
        elif source.exists():
            shutil.copy(source, context / name)
    files = sorted(file for file in context.rglob("*") if file.is_file())
    return [bytes(file.relative_to(context)) + b"\0" + file.read_bytes() for file in files]


def build_base(key: str) -> dict[str, dict[str, Any]]:
    built = STORE / f"base-{key}"
    if not built.exists():
        say("building the base image: about a minute, once")
        with staged(built) as work:
            (work / "apt.conf").write_text(host_apt_settings())
            unwanted = [f"--dpkgopt=path-exclude=/usr/share/{d}/*" for d in ("doc", "man", "locale")]
            root = work / "root.tar"
            run(programs.path("mmdebstrap"), f"--aptopt={work}/apt.conf", *unwanted, *BASE, root)
            derive("scratch", PYTHON, ("add", root, "/"), "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin")
            root.unlink()
            derive(PYTHON, PAUSE, None, '--entrypoint=["sleep", "infinity"]', "--user=65535:65535")
            traefik = ("copy", programs.path("traefik").resolve(), "/usr/local/bin/traefik")
            derive(PYTHON, TRAEFIK, traefik, '--entrypoint=["traefik"]')
            descriptors = {name: export(name) for name in (PYTHON, PAUSE, TRAEFIK)}
            descriptors[NGINX] = descriptors[PYTHON]
            (work / "images.json").write_text(json.dumps(descriptors))
    return dict(json.loads((built / "images.json").read_text()))


def host_apt_settings() -> str:
    """How this machine reaches its Debian mirror, such as through a proxy."""
    lines = run("apt-config", "dump", "Acquire").splitlines(keepends=True)
    return "".join(line for line in lines if line.startswith(("Acquire::http", "Acquire::Check")))


def derive(parent: str, name: str, step: tuple[object, ...] | None, *settings: str) -> None:
    container = buildah("from", "--pull-never", parent)
    if step:
        buildah(step[0], container, *step[1:])
    buildah("config", *settings, container)
    buildah("commit", "--rm", container, name)


def build_operator(context: Path, base: dict[str, dict[str, Any]], built: Path) -> None:
    first = not any(STORE.glob("source-*/shared.json"))
    say("building the operator's image" + (": a few minutes, once" if first else ""))
    options = ["--layers", "--isolation=chroot", "--pull-never", f"--build-arg=BASE={PYTHON}"]
    if index := os.environ.get("PIP_INDEX_URL"):
        options.append(f"--build-arg=PIP_INDEX_URL={index}")
    if TRUST.exists():  # pip then trusts the same authorities as this machine.
        options.append(f"--volume={TRUST}:{TRUST}:ro")
    buildah("bud", *options, "--tag", OPERATOR, context)
    operator = export(OPERATOR)
    below_source = blobs(operator)[2:-1]
    shared = base | {"localhost/dependencies:sandbox": operator}
    key = digest(json.dumps([base, below_source]).encode())
    with staged(built) as work:
        write_archive(work / "source.tar", {OPERATOR: operator}, without=below_source)
        (work / "shared.json").write_text(json.dumps([shared, key]))


def export(name: str) -> dict[str, Any]:
    """Put an image into the one OCI layout that all share, and return its descriptor."""
    # buildah compresses every layer that the layout lacks in plain form, each time. Only its
    # dir format writes plain layers, so the large ones are put there that way first.
    pool = LAYOUT / "blobs/sha256"
    layers = json.loads(buildah("inspect", "--type=image", name))["OCIv1"]["rootfs"]["diff_ids"]
    if not all((pool / layer.removeprefix("sha256:")).exists() for layer in layers[:-1] or layers):
        pool.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=STORE) as plain:
            buildah("push", "--disable-compression", name, f"dir:{plain}")
            for blob in Path(plain).glob("?" * 64):
                blob.replace(pool / blob.name)
    buildah("push", name, f"oci:{LAYOUT}:newest")
    for descriptor in json.loads((LAYOUT / "index.json").read_text())["manifests"]:
        if "newest" in descriptor.pop("annotations", {}).values():
            return dict(descriptor)
    raise AssertionError(f"buildah did not export {name}")


def blobs(descriptor: dict[str, Any]) -> list[str]:
    """An image's files in the layout: manifest, configuration, then layers from the bottom."""

    def file(part: dict[str, Any]) -> str:
        return f"blobs/{part['digest'].replace(':', '/')}"

    manifest = json.loads((LAYOUT / file(descriptor)).read_text())
    return [file(part) for part in (descriptor, manifest["config"], *manifest["layers"])]


def write_archive(target: Path, images: dict[str, dict[str, Any]], without: list[str]) -> None:
    """Write an archive for `ctr images import`, leaving out blobs that the node has."""
    manifests = [
        descriptor | {"annotations": {"io.containerd.image.name": name}} for name, descriptor in images.items()
    ]
    index = json.dumps({"schemaVersion": 2, "manifests": manifests}).encode()
    files = {blob for descriptor in images.values() for blob in blobs(descriptor)}
    with tarfile.open(target, "w") as archive:
        for name in ["oci-layout", *sorted(files.difference(without))]:
            archive.add(LAYOUT / name, name)
        entry = tarfile.TarInfo("index.json")
        entry.size = len(index)
        archive.addfile(entry, io.BytesIO(index))
