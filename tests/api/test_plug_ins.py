import subprocess
import sys

import pytest

MODULE = """
from cellzoo.models.coulomb.estimator import {cls}
from cellzoo.models.estimator import register_estimator

@register_estimator("acme")
class Acme({cls}):
    pass
"""
SAVE = """
import sys, dataclasses, pathlib, cellzoo
from cellzoo.models.estimator import estimators
from cellzoo.zoo.bundle import pack, write_bundle

model = cellzoo.load(sys.argv[1])
estimator = estimators.get("acme").from_state(model.estimator.state())
write_bundle(pathlib.Path("bundle"), pack(dataclasses.replace(model, estimator=estimator)))
print(type(cellzoo.load("bundle").estimator).__name__)
"""


@pytest.fixture
def site(tmp_path):
    """A folder in which the package `acme-gauges` is installed."""
    from cellzoo.models.estimator import estimators

    record = tmp_path / "site/acme_gauges-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-gauges\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[cellzoo.families]\nacme = acme\n")
    (record.parent / "acme.py").write_text(MODULE.format(cls=estimators.get("coulomb").__name__))
    return record.parent


def test_a_missing_plug_in_is_named(site, bundles, cli):
    command = [sys.executable, "-c", SAVE, bundles / "coulomb"]
    assert subprocess.check_output(command, cwd=site, text=True) == "Acme\n"
    outcome = cli("evaluate", site / "bundle")
    assert outcome.code == 2 and "plug-in package 'acme-gauges'" in outcome.err


def test_a_broken_plug_in_is_named_and_spares_the_rest(site, monkeypatch):
    from cellzoo.models.estimator import estimators

    (site / "acme.py").write_text("import no_such_library")
    monkeypatch.syspath_prepend(site)
    with pytest.warns(match="acme-gauges failed to load.*no_such_library"):
        assert "fusion" in estimators.names()
