import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from markdown_it import MarkdownIt

import cellzoo
from cellzoo.storage import write_record
from cellzoo.zoo import cards
from cellzoo.zoo.bundle import write_bundle
from cellzoo.zoo.describe import describe
from cellzoo.zoo.entry import Retirement
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import Index

MARKDOWN = MarkdownIt().enable(["table", "strikethrough"])


@pytest.fixture
def entry(fixtures):
    return Zoo(fixtures / "zoo").index().find("tiny")


def variant(entry, name, rmse, **changes):
    scores = {"nominal": entry.scores["nominal"].model_copy(update={"rmse": rmse})}
    return entry.model_copy(update={"name": name, "scores": scores, **changes})


@pytest.fixture
def index(entry):
    return Index(
        models=[
            variant(entry, "x-a", 3.0, flops=10),
            variant(entry, "x-a", 9.0, flops=10, version=2, default_since=None),
            variant(entry, "x-b", 2.0, flops=30, chemistry="LFP"),
            variant(entry, "x-c", 1.0, flops=20, offline=True, family="lstm"),
        ]
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], "a1 b1 c1"),
        (["--all"], "a1 a2 b1 c1"),
        (["--sort", "rmse"], "b1 a1 c1"),
        (["--sort", "flops", "--max-flops", 25], "a1 c1"),
        (["--chemistry", "lfp"], "b1"),
        (["--family", "lstm", "--temperature", 25], "c1"),
        (["--temperature", -20], ""),
        (["--task", "soh"], ""),
    ],
)
def test_list_filters_and_sorts(workspace, cli, index, options, expected):
    write_record(workspace.zoo / "index.json", index)
    listed = json.loads(cli("zoo", "list", "x-?", "--json", *options).out)
    assert [f"{each['name'][-1]}{each['version']}" for each in listed] == expected.split()


def test_the_function_filters_and_sorts_as_the_command_does(workspace, cli, index):
    write_record(workspace.zoo / "index.json", index)
    listed = cellzoo.list_models("x-?", sort="flops", max_flops=25, max_kb=1e3)
    printed = cli("zoo", "list", "x-?", "--sort=flops", "--max-flops=25").out
    assert listed["name"].tolist() == re.findall(r"(x-.)@", printed) == ["x-a", "x-c"]
    assert cellzoo.list_models("x-?", max_kb=0.1).empty


def test_list_and_show_call_simulated_data_simulated(published, cli, entry):
    for command in (["list", "tiny"], ["show", "tiny"]):
        printed = cli("zoo", *command).out
        assert "simulated data" in printed and f"{entry.rmse('nominal'):.2f}" in printed
    assert "Did you mean flops" in cli("zoo", "list", "--sort", "flop").err


def test_the_list_describes_each_cell_and_a_card_its_data(workspace, cli):
    row = cellzoo.list_models("calce-20r-fusion").iloc[0]
    facts = ["cell", "chemistry", "capacity_ah", "lowest_degc", "highest_degc"]
    assert row[facts].tolist() == ["INR 18650-20R", "NMC / graphite", 2, 0, 45]
    printed = cli("zoo", "list", "calce-20r-fusion").out
    assert re.search(r"INR 18650-20R, NMC, 2 Ah +0\.\.45", printed)
    assert all(
        each.data.notes.licence for each in Zoo.shipped().index().models if not each.data.simulated
    )
    assert "The data lacks:   charges" in cli("zoo", "show", "calce-20r-fusion@1").out


def test_a_datasets_notes_reach_its_models_card(searched):
    record = searched.datasets / "tiny/dataset.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"notes": {"lacks": "the cold"}}))
    entry, _ = describe(cellzoo.open_run("tiny"), None, "m", "", searched)
    assert "| The data lacks | the cold |" in cards.card(entry)


def test_the_leaderboard_ranks_offline_models_apart(index):
    _, causal, offline = cards.leaderboard(index).split("\n## ")
    assert causal.index("[x-b]") < causal.index("[x-a]") and "x-c" not in causal
    assert "offline" in offline.splitlines()[0] and "[x-c]" in offline


def test_the_leaderboard_says_why_a_default_is_not_its_best_row(published, cli, entry):
    def page(validation):
        scores = dict.fromkeys(entry.validation, validation)
        second = variant(entry, "tiny", 99.0, version=2, validation=scores)
        index = Index(models=[entry])
        write_record(
            published.zoo / "index.json", index := index.merged([index.as_default(second)])
        )
        return cards.leaderboard(index)

    assert "The default of" not in cards.leaderboard(Index(models=[entry]))
    assert "is version 2, not 1: it validates no worse (0.010" in page(0.01)
    assert "is version 2, not 1: its publisher chose it." in page(99.0)
    stale = Zoo(published.zoo).index()
    assert cli("zoo", "default", "tiny@2", "--reason", "it gives SOH").code == 0
    assert "not 1: it gives SOH." in (published.zoo / "README.md").read_text()
    chosen = Zoo(published.zoo).index()
    assert stale.merged(chosen.models) == chosen.merged(stale.models) == chosen


def test_users_text_stays_text(entry):
    text = r"<b>a</b> | ![i](http://x.invalid) *b* _c_ `d` ~~e~~ &amp; \| $f$ #"
    data = entry.data.model_copy(update={"name": text, "credit": f"{text}\n# heading"})
    entry = entry.model_copy(update={"note": text, "cell": text, "family": text, "data": data})
    for page, places in [(cards.card(entry), 5), (cards.leaderboard(Index(models=[entry])), 2)]:
        inline = [child for token in MARKDOWN.parse(page) for child in token.children or []]
        assert sum(text in child.content for child in inline if child.type == "text") == places


def test_verify_finds_a_changed_store_and_a_flattering_index(published, cli, entry):
    assert cli("zoo", "verify", "tiny", "--data", "sample").code == 2
    write_record(published.zoo / "index.json", Index(models=[variant(entry, "tiny", 0.01)]))
    outcome = cli("zoo", "verify")
    assert (outcome.code, "the index says 0.010" in outcome.err) == (2, True)
    with (published.zoo / "store" / entry.files["estimator.safetensors"].store_key).open("ab") as f:
        f.write(b" ")
    outcome = cli("zoo", "verify")
    assert (outcome.code, "estimator.safetensors of tiny@1" in outcome.err) == (2, True)


def test_a_retired_version_is_hidden_but_can_be_used(published, cli, entry, log):
    zoo = Zoo(published.zoo)
    second = zoo.index().as_default(entry.model_copy(update={"version": 2}))
    write_record(published.zoo / "index.json", zoo.index().merged([second]))

    def listed(*options):
        return [
            e["version"] for e in json.loads(cli("zoo", "list", "tiny", "--json", *options).out)
        ]

    assert "tiny@1, tiny@2" in cli("zoo", "retire", "tiny").err
    assert "tiny means version 1" in cli("zoo", "retire", "tiny@2", "--reason", "bad labels").out
    assert (listed(), listed("--all"), listed("--retired")) == ([1], [1], [1, 2])
    assert "v2.md" not in (published.zoo / "README.md").read_text()
    assert "2 (retired)" in cli("zoo", "show", "tiny@2").out
    assert "--undo" in cli("zoo", "default", "tiny@2").err
    outcome = cli("predict", "tiny@2", log)
    assert (outcome.code, "bad labels" in outcome.err) == (0, True)

    assert cli("zoo", "retire", "tiny@1").code == 0
    outcome = cli("zoo", "pull", "tiny@1")
    assert (listed(), outcome.code, "tiny@1 is retired" in outcome.err) == ([], 0, True)
    stale = zoo.index()
    assert cli("zoo", "retire", "tiny@2", "--undo").code == 0
    assert listed() == [2] and stale.merged(zoo.index().models) == zoo.index()


def test_verify_checks_the_store_beside_a_sound_pulled_copy(published, entry):
    zoo = Zoo(published.zoo)
    write_bundle(zoo.bundle_folder(entry), zoo.files(entry))
    zoo.path("store", entry.files["bundle.json"].store_key).write_text("changed")
    assert cellzoo.verify_models("tiny").hashes.tolist() == ["failed"]


def test_a_decision_outranks_one_from_a_clock_that_is_ahead(entry):
    ahead = datetime.now(UTC) + timedelta(days=1)
    retirement = Retirement(retired=True, since=ahead)
    theirs = entry.model_copy(update={"version": 2, "default_since": ahead})
    retired = entry.model_copy(update={"version": 3, "retirement": retirement})
    index = Index(models=[entry, theirs, retired])
    index = index.merged([index.as_default(entry), retired.with_retirement(False)])
    assert (index.find("tiny").version, index.find("tiny@3").is_retired) == (1, False)
