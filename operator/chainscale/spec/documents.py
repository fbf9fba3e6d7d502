"""Reads YAML or JSON as kubectl does, and remembers the line of every field.

PyYAML's own loader differs from kubectl: it takes `1e-5` for text, `12:30` for a number and `2026-01-01` for a date,
and it lets a repeated key replace the first without a word.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from chainscale.spec.base import FieldPath

_MAX_DEPTH = 100
_MAX_VALUES = 2_000_000  # with aliases expanded
_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_WORDS: dict[str, Any] = {
    spelling: value
    for value, words in (
        (None, ("", "~", "null")),
        (True, ("true", "yes", "on")),
        (False, ("false", "no", "off")),
        (float("inf"), (".inf", "+.inf", ".Inf")),
        (float("-inf"), ("-.inf", "-.Inf")),
        (float("nan"), (".nan", ".NaN")),
    )
    for word in words
    for spelling in (word, word.capitalize(), word.upper())
}
_DECIMAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_OTHER_BASE = re.compile(r"[-+]?0(o?[0-7]+|x[0-9a-fA-F]+|b[01]+)")
_SURROGATES = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class LineError(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


@dataclass
class Document:
    value: Any = None
    lines: dict[FieldPath, int] = field(default_factory=dict)

    def line(self, path: FieldPath) -> int:
        """The line of a field or, if it is absent, of the nearest one that should hold it."""
        return next(self.lines[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self.lines)


def read_documents(data: bytes) -> list[Document]:
    """Raises LineError."""
    source = _decode(data)
    if source.lstrip().startswith("{"):  # JSON escapes an emoji as two halves, which YAML refuses
        source = _SURROGATES.sub(lambda pair: json.loads(f'"{pair[0]}"'), source)
    try:
        events = yaml.parse(source, _Parser)
        return [_Builder(events).build() for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(source, error) from None
    except yaml.reader.ReaderError as error:
        line = source.partition(chr(error.character))[0].count("\n") + 1
        raise LineError(line, f"holds the control character U+{error.character:04X}; save it as plain text") from None


def write_documents(values: Iterable[Any]) -> str:
    """YAML that kubectl reads back as the same values."""
    return yaml.dump_all(values, Dumper=_Writer, sort_keys=False, width=120)


class _Writer(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# Quote text that kubectl, unlike PyYAML, would take for a number or a boolean.
_Writer.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?[0-9_.]*[0-9][0-9_.]*([eE][-+]?[0-9]+)?$|[-+]?0[oOxXbB]\w+$|[yYnN]$"),
    None,
)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        # Files that were joined keep a mark at the start of each.
        return re.sub("(?m)^\ufeff+", "", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise LineError(line, f"is not {encoding.upper()} text; save the file as UTF-8") from None


def _syntax_error(source: str, error: yaml.MarkedYAMLError) -> LineError:
    mark = error.problem_mark or error.context_mark
    line = mark.line if mark else 0
    written = "".join(source.splitlines()[line : line + 1])
    if re.match(r" *\t", written):
        return LineError(line + 1, "is indented with a tab; use spaces")
    if written.startswith("```"):
        return LineError(line + 1, "is a Markdown fence; remove it")
    if pasted := re.search("(?m)(^ *|:)\u00a0", source):
        return LineError(source.count("\n", 0, pasted.end()) + 1, "has a no-break space (U+00A0); use plain spaces")
    within = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    fix = "check the indentation, and put text that holds any of : { } [ ] , # * in quotes"
    return LineError(line + 1, f"is not valid YAML: {error.problem}{within}; {fix}")


def _scalar(event: yaml.ScalarEvent) -> Any:
    written: str = event.value
    if (event.tag or "").endswith(":str") or (event.style and not event.tag):
        return written
    if written in _WORDS:
        return _WORDS[written]
    digits = written if written.startswith("_") else written.replace("_", "")
    if _OTHER_BASE.fullmatch(digits):
        return int(digits, 8 if digits.lstrip("+-").isdigit() else 0)
    if not _DECIMAL.fullmatch(digits):
        return written
    if len(digits) < 20 and digits.lstrip("+-").isdigit():
        return int(digits)
    number = float(digits)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


class _Builder:
    """Builds one document from the parser's events."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._document = Document()
        self._anchors: dict[str, tuple[Any, int]] = {}  # each with the number of values in it
        self._count = 0

    def build(self) -> Document:
        self._document.value = self._value(next(self._events), ())
        return self._document

    def _value(self, event: Any, path: FieldPath) -> Any:
        line, count_before = event.start_mark.line + 1, self._count
        self._document.lines.setdefault(path, line)
        if len(path) > _MAX_DEPTH or self._count > _MAX_VALUES:
            raise LineError(line, "is nested too deeply or repeats too much to be a manifest")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise LineError(line, f"*{event.anchor} refers to no earlier anchor; if it is text, put it in quotes")
            value, size = self._anchors[event.anchor]
            self._count += size
            return value
        self._count += 1
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*path, index)) for index, item in enumerate(self._children())]
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, path: FieldPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines = self._document.lines
        for event in self._children():
            line, key = event.start_mark.line + 1, self._key(event, path)
            if key in own:
                raise LineError(line, f"duplicate key {key!r}, first on line {lines[(*path, key)]}; remove one")
            lines[(*path, key)] = line
            value = self._value(next(self._events), (*path, key))
            if key != "<<":
                own[key] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise LineError(line, "<< can only merge mappings")
                merged = part | merged
        return merged | own

    def _key(self, event: Any, path: FieldPath) -> str:
        key = self._value(event, path)
        if isinstance(key, dict | list):
            line = event.start_mark.line + 1
            raise LineError(line, "has a key that is not text; if it is a {{ template }}, render it first")
        return str(event.value if isinstance(event, yaml.ScalarEvent) else key)
