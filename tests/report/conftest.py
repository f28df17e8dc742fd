import math
import shutil

import numpy as np
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.info import DataSummary
from cellzoo.runs.record import Checkpoint, CurvePoint, Run, RunRecord, TrialRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.storage import write_record

SPACE = {"rate": {"loguniform": [1e-4, 1.0]}, "units": {"int": [4, 64]}, "epochs": 3}


@pytest.fixture(scope="session")
def sample_summary():
    return DataSummary.of(open_dataset("sample", None))


@pytest.fixture
def make_run(workspace, sample_summary):
    """Write an invented run with one worker. A trial is an error, a curve, or None if it failed.

    Each epoch takes `epoch_s` CPU-seconds, and twice that on the wall.
    """

    def make(name, errors, searcher="gla", *, epoch_s=1.0, searcher_s=0.0, record=None, **spec):
        spec = {"data": "sample", "searcher": searcher, "scheduler": "asha", "trials": 8} | spec
        fields = {
            "name": name,
            "spec": SearchSpec.of(spec),
            "spaces": {"lstm": SPACE},
            "task": "soc",
            "data": sample_summary,
            "versions": {"cellzoo": "0.1.0"},
            "created": "2026-01-01T00:00:00Z",
            "status": "finished",
            "workers": 1,
        }
        run = Run(workspace.runs / name, RunRecord(**fields | (record or {})))
        write_record(run.folder / "run.json", run.record)
        rng, clock = np.random.default_rng(run.record.spec.seed), 0.0
        for number, error in enumerate(errors):
            curve = [] if error is None else np.atleast_1d(error).tolist()
            cpu_s, units = epoch_s * max(len(curve), 1), int(rng.integers(4, 65))
            lowest = min(curve, default=math.inf)
            size = {"parameters": units, "flops": units**2, "size_bytes": 4 * units}
            trial = TrialRecord(
                number=number,
                family="lstm",
                params={"rate": 10 ** rng.uniform(-4, 0), "units": units, "epochs": 3},
                status="completed" if curve else "failed",
                curve=[
                    CurvePoint(epoch=epoch, score=score, cpu_s=epoch * epoch_s)
                    for epoch, score in enumerate(curve, start=1)
                ],
                best=Checkpoint(epoch=curve.index(lowest) + 1, score=lowest, scores={}, **size)
                if curve
                else None,
                error="" if curve else "training diverged",
                cpu_s=cpu_s,
                started_s=clock,
                finished_s=(clock := clock + 2 * cpu_s),
                searcher_s=searcher_s,
            )
            write_record(run.trial_path(number), trial)
        return Run.read(run.folder)

    return make


@pytest.fixture
def repeats(make_run):
    """One run for each seed, ending at the given errors."""

    def make(searcher, finals, **options):
        return [
            make_run(f"lg-{searcher}-s{seed}", [9.0, final], searcher, seed=seed, **options)
            for seed, final in enumerate(finals)
        ]

    return make


@pytest.fixture(scope="session")
def chromium():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"],
        )


@pytest.fixture
def browse(chromium):
    """Open a report offline. Any script error, dialog or request then fails the test."""
    context = chromium.new_context(offline=True, viewport={"width": 1280, "height": 900})
    faults = []

    def open_page(path):
        tab = context.new_page()
        address = path.resolve().as_uri()
        tab.on("pageerror", faults.append)
        tab.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        own = address.removesuffix("index.html")  # A site's pages load each other.
        tab.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        tab.goto(address)
        tab.wait_for_function("() => !document.querySelector('.plot:not(:has(.main-svg))')")
        return tab

    yield open_page
    context.close()
    assert faults == []
