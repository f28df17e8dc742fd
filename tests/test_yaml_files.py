import codecs
import warnings

import pytest

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.yaml_files import MAX_BYTES, MAX_DEPTH, load_yaml


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "spec.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_yaml(path)

    return load


def chain(link, count):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n}: &a{n} {link.replace('@', f'*a{n - 1}')}\n" for n in range(1, count)
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (chain("[@,@,@,@,@,@,@,@,@]", 12), "aliases expand"),
        (chain("{<<: [@,@,@,@,@,@,@,@,@]}", 12), "aliases expand"),
        (f"a: &a {'x' * 50_000}\nb: [{'*a,' * 50}]", "aliases expand"),
        (chain("[@]", 100), "levels deep"),
        ("a: " + "[" * 5000 + "]" * 5000, "levels deep"),
        ("a: &a [*a]", "contains itself"),
        ("a: 1\n" + "#" * MAX_BYTES, "256 KiB"),
        ("a: 1\na: 2", "a is given twice"),
        ("a: 2026-13-45", "not valid YAML"),
        ("a: " + "9" * 5000, "not valid YAML"),
        ("a: !!bool perhaps", "not valid YAML"),
        ("- 1", "has no keys"),
        ("a: 1".encode("utf-16-le"), "UTF-16 without"),
        ("a: 、電池".encode("shift_jis"), "neither UTF-8 nor Windows-1252"),
    ],
    ids=range(14),
)
def test_bad_files_are_refused_with_their_cause(load, content, cause):
    with pytest.raises(CellzooError, match=cause) as caught:
        load(content)
    assert "spec.yaml" in caught.value.cause


def test_ordinary_aliases_merges_and_depth_load(load):
    fields = load("a: &a {x: 1e-4, y: 2}\nb: &b {<<: *a, y: 3}\nc: {<<: *b}")
    assert fields["c"] == {"x": 1e-4, "y": 3}
    assert load("a: " + "[" * (MAX_DEPTH - 1) + "]" * (MAX_DEPTH - 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_encodings_load(load, encoding):
    assert load("cell: Zelle für 25 °C\r\n".encode(encoding)) == {"cell": "Zelle für 25 °C"}
    assert load(codecs.BOM_UTF16_BE + "a: é".encode("utf-16-be")) == {"a": "é"}


@pytest.mark.parametrize(("comment", "page"), [("25 °C", "cp1252"), ("、電池", "shift_jis")])
def test_any_code_page_does_for_comments(load, comment, page):
    with warnings.catch_warnings(action="error"):
        assert load(f"a: 1  # {comment}\r\n".encode(page)) == {"a": 1}


def test_a_guessed_value_is_shown_with_the_encoding(load):
    with pytest.warns(CellzooWarning, match="Windows-1252.*Prüfung"):
        assert load("train: Prüfung*".encode("cp1252")) == {"train": "Prüfung*"}
