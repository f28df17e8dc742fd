from urllib.parse import unquote

import numpy as np
import plotly.graph_objects as go
import pytest

from cellzoo.report.comparison import comparison_page
from cellzoo.report.page import Code, Facts, Figure, Note, Page, Section
from cellzoo.report.run import run_report
from cellzoo.report.table import Table
from cellzoo.runs.comparison import compare

MARKUP = '</script><img src=x onerror=alert(1)><a href="x">a</a><b>&amp; %{y} {{7*7}}'


def undrawn(tab):
    """The titles of the figures in which Plotly drew no data."""
    marks = ".js-line, .point, .violin, .hm image"
    return tab.locator(f"figure:has(.plot):not(:has(.subplot :is({marks}))) h3").all_inner_texts()


def test_users_text_stays_text(browse, tmp_path):
    figure = go.Figure(go.Bar(x=[MARKUP], y=[1], name=MARKUP, text=[MARKUP], showlegend=True))
    menu = {"buttons": [{"label": MARKUP, "method": "skip"}]}
    figure.update_layout(yaxis_title=MARKUP, updatemenus=[menu])
    blocks = [
        *(MARKUP, Note(MARKUP), Code(MARKUP), Facts({MARKUP: MARKUP})),
        *(Table("t", [MARKUP], [[MARKUP]], MARKUP), Figure(figure, MARKUP, MARKUP)),
    ]
    tab = browse(Page(MARKUP, [Section(MARKUP, blocks)], MARKUP).write(tmp_path / "page.html"))
    assert tab.title() == MARKUP
    in_page = ["h1", "h2", "h3", ".note", "pre", "dt", "dd", "th", "td"]
    in_figure = [".legendtext", ".xtick text", ".ytitle", ".bartext", ".updatemenu-item-text"]
    for selector in in_page + in_figure:
        assert tab.locator(selector).first.text_content() == MARKUP, selector
    assert tab.locator("img, b, .main-svg a").count() == 0


def test_tables_sort_and_download(browse, tmp_path):
    table = Table("costs", ["name", "cost"], [["a", 10], ["=b", None], ["c", 9.5], ["d", 0]])
    tab = browse(Page("t", [Section("", [table])]).write(tmp_path / "page.html"))
    for expected in (["d", "c", "a", "=b"], ["a", "c", "d", "=b"]):
        tab.get_by_role("button", name="cost").click()
        assert tab.locator("td:first-child").all_inner_texts() == expected
    with tab.expect_download() as download:
        tab.get_by_role("link", name="CSV").click()
    assert download.value.path().read_bytes().decode("utf-8-sig") == table.to_csv()


def test_comparison_draws_every_figure(browse, make_run, tmp_path):
    rng = np.random.default_rng(0)
    runs = [
        make_run(f"{name}-s{seed}", [None, *rng.uniform(1, 9, (3, 2))], searcher, seed=seed)
        for name, searcher in {"a": "gla", "b": MARKUP}.items()
        for seed in range(3)
    ]
    comparison = compare(runs)
    tab = browse(comparison_page(comparison).write(tmp_path / "page.html"))
    assert tab.locator(".verdict").inner_text() == comparison.verdict
    assert (tab.locator(".plot").count(), undrawn(tab)) == (8, [])
    convergence = tab.locator(".plot").first
    assert set(convergence.locator(".legendtext").all_text_contents()) == {"gla", MARKUP}
    assert convergence.locator(".js-fill[d]").count() == 2


@pytest.mark.ray
def test_run_report_draws_every_figure_and_switches_traces(browse, finished_run, tmp_path):
    report = run_report(finished_run, None, scenarios=["nominal"])
    tab = browse(report.page.write(tmp_path / "page.html"))
    assert (tab.locator(".plot").count(), undrawn(tab)) == (7, [])
    assert "simulated" in tab.locator(".note").inner_text()
    estimate = tab.locator(".js-line").first
    median_trace = estimate.get_attribute("d")
    tab.locator(".updatemenu-header").click()
    worst = tab.locator(".updatemenu-dropdown-button").first
    by_trace = report.evaluation.scenarios["nominal"].by_trace
    assert worst.text_content().startswith(max(by_trace, key=lambda name: by_trace[name].rmse))
    worst.dispatch_event("click")
    assert estimate.get_attribute("d") != median_trace


def test_the_site_links_its_pages_and_filters_its_leaderboard(browse, make_run, workspace, cli):
    for name, searcher in {"a": "gla", "b": MARKUP, "gone": "gla"}.items():
        make_run(name, [[5, 4], [3, 2]], searcher)
    site = workspace.reports / "site"
    assert cli("report", "--all").code == 0 and (site / "run-gone.html").exists()
    assert cli("remove", "gone").code == cli("report", "--all").code == 0
    assert not (site / "run-gone.html").exists()
    assert "not an empty folder" in cli("report", "--all", "-o", workspace.runs).err

    tab = browse(site / "index.html")
    links = tab.locator("td a").evaluate_all("links => links.map((a) => a.getAttribute('href'))")
    assert {unquote(link) for link in links} == {p.name for p in site.glob("*-*.html")}
    assert tab.locator("img, b").count() == 0
    board = tab.locator("figure").first
    board.get_by_label("family").select_option("ekf")
    board.get_by_label("Search").fill("LG-hg2")
    shown = board.locator("tbody tr:visible td:nth-child(2)").all_inner_texts()
    assert shown and all(name.startswith("lg-hg2-ekf@") for name in shown)
    tab.get_by_role("link", name=MARKUP).click()
    tab.get_by_role("link", name="a", exact=True).first.click()
    tab.wait_for_selector(".main-svg")
    assert tab.title() == "a" and undrawn(tab) == []
    tab.get_by_role("link", name="All reports").click()
    assert tab.title().startswith("Workspace")
