"""The machine that the sandbox runs on: its cache, its locks and its commands."""

import contextlib
import fcntl
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parent.parent
CACHE = (Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "chainscale").resolve()


class SandboxError(Exception):
    """A fault that one message explains."""


def say(message: str) -> None:
    print(f"sandbox: {message}", file=sys.stderr, flush=True)


def digest(*parts: bytes) -> str:
    """A short name for a cache entry that is made from `parts`."""
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


@contextlib.contextmanager
def lock(name: str) -> Iterator[None]:
    """Keep other sandboxes out of one part of the cache."""
    CACHE.mkdir(parents=True, exist_ok=True)
    handle = os.open(CACHE / f"{name}.lock", os.O_CREAT | os.O_RDONLY, 0o644)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"waiting for another sandbox to finish its set-up ({name})")
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A directory that becomes `target` only once it is whole. The caller holds a lock."""
    partial = target.with_name(f"{target.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    yield partial
    partial.rename(target)


def run(*command: object, show: bool = False, **options: Any) -> str:
    """Run a command and return its output; with `show`, send that to stderr as it comes."""
    words = [str(word) for word in command]
    if "input" not in options:
        options["stdin"] = subprocess.DEVNULL
    streams = {"stdout": sys.stderr} if show else {"capture_output": True}
    result = subprocess.run(words, text=True, check=False, **streams, **options)
    if result.returncode:
        output = (result.stdout or "") + (result.stderr or "")
        raise SandboxError(f"this failed: {shlex.join(words)}\n{output[-4000:]}".rstrip())
    return result.stdout or ""


def sudo(purpose: str) -> list[str]:
    """What goes before a command that needs root."""
    if os.geteuid() == 0:
        return []
    if not shutil.which("sudo"):
        raise SandboxError(f"root is needed to {purpose}: run this as root, or install sudo")
    say(f"using sudo to {purpose}")
    return ["sudo", "--preserve-env"]
