import io
import zipfile

import pytest
from data.made_up import build, found, three_drives, write

from cellzoo.data.intake import sources
from cellzoo.errors import CellzooError


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def folder(tmp_path):
    return write(tmp_path / "logs", three_drives())


@pytest.fixture
def members(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@pytest.fixture
def build_zip(tmp_path):
    def build_from(content):
        (tmp_path / "download.zip").write_bytes(content)
        return build(tmp_path / "download.zip")

    return build_from


def test_a_zip_within_a_zip_gives_the_same_dataset_as_the_folder(folder, members, build_zip):
    clutter = {"__MACOSX/._a.csv": b"\0\5", "top/.DS_Store": b"\0", "top/readme.txt": b"Read me."}
    dataset, findings = build_zip(zipped({"top/inner.zip": zipped(members), **clutter}))
    assert dataset.content_hash == build(folder)[0].content_hash
    assert dataset.traces[0].name == "top/inner/plain0"
    assert [finding.log for finding in found(findings, "not-a-log")] == ["top/readme.txt"]


@pytest.mark.parametrize("name", ["../out.csv", "a/../../out.csv", "..\\out.csv", "{tmp}/out.csv"])
def test_a_member_that_points_outside_is_refused(tmp_path, members, build_zip, name):
    with pytest.raises(CellzooError, match="points outside"):
        build_zip(zipped({**members, name.format(tmp=tmp_path): members["plain0.csv"]}))
    assert not list(tmp_path.rglob("out.csv"))


def test_a_faulty_member_is_named_as_it_is_in_the_zip(members, build_zip):
    with pytest.raises(CellzooError, match=r"download\.zip/cut\.csv: "):
        build_zip(zipped({**members, "cut.csv": members["plain0.csv"].split(b"\n")[0] + b"\n"}))


def test_damaged_zips_are_refused(members, build_zip):
    whole = zipped(members)
    with pytest.raises(CellzooError, match="not a whole zip"):
        build_zip(whole[:-200])
    with pytest.raises(CellzooError, match=r"plain0\.csv cannot be unpacked"):
        build_zip(whole[:500] + bytes(50) + whole[550:])


def test_a_damaged_zip_in_a_folder_can_be_excluded(folder):
    (folder / "old.zip").write_bytes(b"PK")
    assert len(build(folder, exclude={"old.zip": "is damaged"})[0].traces) == 3


def test_a_member_that_claims_to_be_huge_is_refused_unread(members, build_zip):
    content = bytearray(zipped(members))
    size_field = content.index(b"PK\1\2") + 24
    content[size_field : size_field + 4] = (3 * 10**9).to_bytes(4, "little")
    with pytest.raises(CellzooError, match="200 times its packed size"):
        build_zip(content)


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_MEMBER_BYTES", "MAX_FILES"])
def test_limits(members, build_zip, monkeypatch, limit):
    monkeypatch.setattr(sources, limit, 2)
    with pytest.raises(CellzooError, match="the limit"):
        build_zip(zipped(members))


def test_zips_cannot_nest_without_end(members, build_zip):
    content = zipped(members)
    for _ in range(sources.MAX_ZIP_DEPTH):
        content = zipped({"inner.zip": content})
    with pytest.raises(CellzooError, match="nest over"):
        build_zip(content)


def test_too_many_samples_are_refused_before_resampling(tmp_path):
    log = three_drives()["plain0.csv"].iloc[:, :3]
    log.iloc[:, 0] *= 100
    with pytest.raises(CellzooError, match="the limit is 50,000,000"):
        build(write(tmp_path, {"slow.csv": log}), period_s=0.001)


def test_a_folder_that_links_to_itself_is_read_once(folder):
    (folder / "again").symlink_to(folder)
    assert not found(build(folder)[1], "copy")
