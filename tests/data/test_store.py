import json
import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from data.made_up import build, three_drives, write

from cellzoo.data.dataset import SPLITS, Dataset
from cellzoo.data.stored.store import (
    EMBEDDED,
    add_dataset,
    dataset_folder,
    dataset_names,
    open_dataset,
)
from cellzoo.errors import CellzooError, CellzooWarning


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return build(write(tmp_path_factory.mktemp("logs"), three_drives()))[0]


def test_a_dataset_comes_back_from_dvc_as_it_went_in(workspace, dataset):
    folder = add_dataset(dataset, workspace)
    assert "samples.parquet" not in workspace.git("status", "--short", "--untracked-files=all")
    shutil.rmtree(folder)
    assert dataset_names(workspace) == [*EMBEDDED, "made-up"]
    with pytest.raises(CellzooError, match="cellzoo data pull made-up"):
        open_dataset("made-up", workspace)
    workspace.dvc("checkout")
    opened = open_dataset("made-up", workspace)
    assert opened.content_hash == dataset.content_hash
    for before, after in zip(dataset.traces, opened.traces, strict=True):
        assert (before.name, before.split) == (after.name, after.split)
        np.testing.assert_allclose(after.signals.current, before.signals.current, rtol=1e-7)
        np.testing.assert_array_equal(after.signals.time, before.signals.time)


def test_where_git_ignores_datasets_they_are_stored_without_dvc(workspace, dataset):
    (workspace.root / ".gitignore").write_text("/datasets/\n")
    with pytest.warns(CellzooWarning, match="without DVC"):
        add_dataset(dataset, workspace)
    assert open_dataset("made-up", workspace).content_hash == dataset.content_hash


def test_the_hash_follows_content_and_splits_but_not_names(dataset):
    def hash_with(**changes):
        traces = [replace(dataset.traces[0], **changes), *dataset.traces[1:]]
        return Dataset.of("other", dataset.cell, 1, traces).content_hash

    first = dataset.traces[0]
    assert hash_with(name="renamed") == dataset.content_hash
    assert hash_with(soc=first.soc + 1e-5) != dataset.content_hash
    assert hash_with(split="val" if first.split == "train" else "train") != dataset.content_hash


def test_the_hash_does_not_depend_on_how_parquet_is_written(workspace, dataset):
    samples = add_dataset(dataset, workspace, track=False) / "samples.parquet"
    frame = pd.read_parquet(samples)
    frame.to_parquet(samples, compression=None)
    assert open_dataset("made-up", workspace).content_hash == dataset.content_hash
    frame.loc[5, "soc"] = 0.5
    frame.to_parquet(samples)
    with pytest.raises(CellzooError, match="was changed"):
        open_dataset("made-up", workspace)
    samples.write_bytes(samples.read_bytes()[:100])
    with pytest.raises(CellzooError, match="cannot be read"):
        open_dataset("made-up", workspace)


def test_a_newer_format_is_refused(workspace, dataset):
    record = add_dataset(dataset, workspace, track=False) / "dataset.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    with pytest.raises(CellzooError, match="Upgrade"):
        open_dataset("made-up", workspace)


def test_replacing_takes_consent_and_a_failure_keeps_the_old_dataset(workspace, dataset):
    add_dataset(dataset, workspace, track=False)
    coarser = replace(dataset.resampled(2), name="made-up")
    with pytest.raises(CellzooError, match="--replace"):
        add_dataset(coarser, workspace)
    (workspace.root / ".dvc" / "config").write_text("[damaged")
    with pytest.raises(CellzooError, match="dvc add"):
        add_dataset(coarser, workspace, replace=True)
    assert open_dataset("made-up", workspace).period_s == 1
    add_dataset(coarser, workspace, replace=True, track=False)
    assert open_dataset("made-up", workspace).period_s == 2
    assert [path.name for path in workspace.datasets.iterdir()] == ["made-up"]


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("sampel", "Did you mean sample"),
        ("../sample", "unknown dataset"),
        ("sample:cell1", "cannot be split by cell"),
        ("sample-aged:cel1", "Did you mean cell1"),
        ("sample:period=x", "not a variant"),
        ("sample:period=0.5", "cannot be resampled"),
        ("sample:train=nothing", "no training trace"),
    ],
)
def test_bad_names(name, hint):
    with pytest.raises(CellzooError, match=hint):
        open_dataset(name, None)


def test_every_cell_can_be_left_out():
    whole = open_dataset("sample-aged", None)
    folds = [open_dataset(f"sample-aged:{cell_id}", None) for cell_id in whole.cell_ids]
    for cell_id, fold in zip(whole.cell_ids, folds, strict=True):
        cells = [{trace.cell_id for trace in fold.select(split)} for split in SPLITS]
        assert [len(each) for each in cells] == [4, 1, 1]
        assert cells[2] == {cell_id}
    assert len({fold.content_hash for fold in folds}) == 6
    assert folds[-1].content_hash == whole.content_hash


def test_variants_chain_and_can_be_opened_by_their_own_name():
    whole = open_dataset("sample", None)
    variant = open_dataset("sample:train=25degC/*,0degC/*1:period=10", None)
    assert len(variant.select("train")) == 6
    assert len(variant.select("test")) == len(whole.select("test"))
    np.testing.assert_allclose(variant.select("val")[0].soc, whole.select("val")[0].soc[::10])
    assert open_dataset(variant.name, None).content_hash == variant.content_hash


def test_the_embedded_datasets_are_small_and_called_simulated():
    files = [path for name in EMBEDDED for path in dataset_folder(name, None).iterdir()]
    assert sum(path.stat().st_size for path in files) <= 3_000_000
    assert all(open_dataset(name, None).simulated for name in EMBEDDED)


def test_the_sample_has_everything_at_every_temperature_and_true_labels():
    sample = open_dataset("sample", None)
    assert len({(t.ambient_c, t.split, t.kind) for t in sample.traces}) == 3 * 3 * 2
    for trace in sample.traces:
        counted = np.cumsum(trace.signals.current[1:]) / 3600 / sample.cell.capacity_ah
        np.testing.assert_allclose(trace.soc[1:] - trace.soc[0], counted, atol=3e-4)


def test_the_aged_cells_fade_to_about_three_quarters():
    aged = open_dataset("sample-aged", None)
    for cell_id in aged.cell_ids:
        life = [trace for trace in aged.traces if trace.cell_id == cell_id]
        assert [trace.kind for trace in life] == ["charge", "drive"] * 16
        assert all(a.soh > b.soh and a.cycle < b.cycle for a, b in pairwise(life[::2]))
        assert life[0].soh == 1
        assert life[-1].soh == pytest.approx(0.75, abs=0.03)
