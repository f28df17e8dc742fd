"""Read the YAML that users write: specs, studies and recipes, within stated limits."""

import codecs
import re
import warnings
from pathlib import Path
from typing import Any

import yaml

from cellzoo.errors import CellzooError, CellzooWarning

MAX_BYTES = 256 * 1024
MAX_DEPTH = 32
#: The size of a document with its aliases written out, in characters.
MAX_EXPANDED = 1_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAVE_AS_UTF8 = "Save it as UTF-8."


class _OverLimit(Exception):
    """Its arguments are the cause and the fix."""


class _Loader(yaml.SafeLoader):
    """Reads 1e-4 as a number, as YAML 1.2 does, and refuses a key that is given twice."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        #: The size and height of each finished node, with its aliases written out.
        self._extents: dict[yaml.Node, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        line = self.peek_event().start_mark.line + 1
        self._depth += 1
        self._check_depth(self._depth, line)
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            self._extents[node] = self._measure(node)
        elif node not in self._extents:
            raise _OverLimit(f"the alias on line {line} contains itself.", "Write the value out.")
        size, height = self._extents[node]
        self._check_depth(self._depth + height, line)
        if size > MAX_EXPANDED:
            raise _OverLimit(
                f"its aliases expand to over {MAX_EXPANDED:,} characters, from line {line}.",
                "Use fewer aliases inside other aliases.",
            )
        return node

    def _check_depth(self, depth: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise _OverLimit(
                f"it is nested more than {MAX_DEPTH} levels deep, on line {line}.",
                "Check its brackets and indentation.",
            )

    def _measure(self, node: yaml.Node) -> tuple[int, int]:
        if isinstance(node, yaml.ScalarNode):
            return len(node.value) + 1, 1
        children = node.value
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
            children = [child for pair in node.value for child in pair]
        extents = [(0, 0), *(self._extents[child] for child in children)]
        return 1 + sum(size for size, _ in extents), 1 + max(height for _, height in extents)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+0123456789."
)


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                problem = f"{key.value} is given twice"
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
            seen.add(key.value)


def parse_yaml(text: str, source: str) -> Any:
    """The value that `text` stands for. Errors name `source`."""
    _check_size(len(text), source)
    try:
        return yaml.load(text, _Loader)
    except _OverLimit as error:
        cause, fix = error.args
        raise CellzooError(f"{source}: {cause}", fix) from None
    # PyYAML lets the errors of an impossible date or a mistagged value through as they are.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        detail = str(error).replace('"<unicode string>"', source)
        raise CellzooError(f"{source} is not valid YAML.", detail) from error


def load_yaml(path: Path, example: str = "data: sample") -> dict[str, Any]:
    """The keys of a YAML file in UTF-8, UTF-16, UTF-32 or a Windows code page.

    Args:
        path: A file of at most `MAX_BYTES`, nested at most `MAX_DEPTH` levels deep, whose aliases
            expand to at most `MAX_EXPANDED` characters.
        example: A line to suggest if the file has no keys.
    """
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CellzooError(f"{path}: {error.strerror}.", "Give the path of a YAML file.") from error
    _check_size(len(content), str(path))
    text = _decode_unicode(content, path)
    fields = _parse_code_page(content, path) if text is None else parse_yaml(text, str(path))
    if not isinstance(fields, dict):
        raise CellzooError(f"{path} has no keys.", f"Write lines such as `{example}`.")
    return fields


def _check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise CellzooError(
            f"{source} is larger than the limit of {MAX_BYTES // 1024} KiB for YAML.",
            "Check that it is the right file.",
        )


def _decode_unicode(content: bytes, path: Path) -> str | None:
    """None if the content is in no Unicode encoding."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content:
        raise CellzooError(
            f"{path} is not text, or is UTF-16 without a byte-order mark.", _SAVE_AS_UTF8
        )
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding is None:
            return None
        raise CellzooError(f"{path} is not valid {encoding.upper()}.", _SAVE_AS_UTF8) from None


def _parse_code_page(content: bytes, path: Path) -> Any:
    """A file does not say which code page it is in. That matters only outside its comments."""
    source = f"{path} (not UTF-8, so read as Windows-1252)"
    fields = parse_yaml(content.decode("cp1252", "replace"), source)
    if guessed := re.search(r"[^\s'\"]*[^\x00-\x7f][^\s'\"]*", repr(fields)):
        if "\N{REPLACEMENT CHARACTER}" in guessed.string:
            raise CellzooError(f"{path} is neither UTF-8 nor Windows-1252.", _SAVE_AS_UTF8)
        warnings.warn(
            f"{source} holds {guessed[0][:40]!r}. If that is misread, save the file as UTF-8.",
            CellzooWarning,
            stacklevel=3,
        )
    return fields
