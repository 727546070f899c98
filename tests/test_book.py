"""The chapters as notebooks: their form, their parameters and their live sliders."""

import ast
import html
import re
import shutil

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from nbclient import NotebookClient
from scipy.special import stdtr, stdtrit
from sphinx.errors import ExtensionError

from rsslib import Reactive, book
from rsslib.book import (
    arena,
    contest,
    explorers,
    pages,
    parameters,
    sphinx,
)
from rsslib.book.trials import trials

from .helpers import scripted

NOTEBOOKS = sorted(book.CHAPTERS.glob("*.ipynb"))


def execute(name, folder, **values):
    path = book.CHAPTERS / f"{name}.ipynb"
    return papermill.execute_notebook(
        path, folder / "out.ipynb", values, cwd=folder, progress_bar=False
    )


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = ("text/markdown", "text/plain")
    return "\n".join(o.get("data", {}).get(kind, "") for o in outputs for kind in kinds)


def built(code, folder, **values):
    """What a chapter of this one cell shows when the site's build runs it."""
    notebook = nbformat.read(NOTEBOOKS[0], 4)
    first = nbformat.v4.new_code_cell("runs = 1", metadata={"tags": ["parameters"]})
    notebook.cells = [first, nbformat.v4.new_code_cell(code)]
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
    nbformat.write(notebook, path := folder / "chapter.ipynb")
    return shown(nbformat.read(sphinx.executed(path, values, folder), 4)).strip()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_has_no_outputs_and_checks_and_uses_each_parameter(path):
    first, second, *rest = cells = [
        c for c in nbformat.read(path, 4).cells if c.cell_type == "code"
    ]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    assert "parameters" in first.metadata.tags
    values = {s.targets[0].id: ast.literal_eval(s.value) for s in ast.parse(first.source).body}
    parameters.check(list(values), [], values)
    nodes = list(ast.walk(ast.parse("\n".join(cell.source for cell in [second, *rest]))))
    [setup] = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "book.setup"]
    assert {argument.value for argument in setup.args} == set(values)
    names = [node for node in nodes if isinstance(node, ast.Name)]
    assert set(values) - {"output"} <= {name.id for name in names}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_reads_well_in_jupyterlab(path):
    entries = (book.CHAPTERS / "references.bib").read_text(encoding="utf-8")
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "markdown":
            assert not re.search(r"\{[\w:-]+\}`|```\{", cell.source), "a role or a directive"
            for text, key in re.findall(pages.CITATION, cell.source):
                assert f"{{{key}," in entries
                assert key[-4:] in text and key[:3] in text.lower()
        elif re.search(r"book\.(say|figure)\(", cell.source):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
            assert not re.match(r'book\.say\(f?"+[^"\n]', cell.source), "a folded cell shows line 1"


def test_a_page_has_citations_and_shows_its_prose_once():
    links = "[A (2001)](references.bib#a2001) and ([B, 2002](references.bib#b2002)), [c](c.md)"
    assert pages.with_citations(links) == "{cite:t}`a2001` and {cite:p}`b2002`, [c](c.md)"
    code = 'x = 1\nbook.say(f"""\nIt is {x}.\n""")\nbook.table("x", x)\nbook.figure("a", "b", "c")'
    assert pages.without_prose(code) == 'x = 1\nbook.table("x", x)'


@pytest.mark.parametrize(
    "dials", [(0.1, 0.4, 0.01), (0.01, 0.1, 0.05), (0.3, 0.7, 0), (0.7, 0.9, 0.02)]
)
def test_the_readers_comparison_decides_as_the_library_does(dials):
    cells = nbformat.read(book.CHAPTERS / "reactive_algorithm.ipynb", 4).cells
    [code] = [cell.source for cell in cells if cell.source.startswith("def compare(")]
    assert len(code.splitlines()) <= 15
    names = {"np": np, "stdtr": stdtr, "stdtrit": stdtrit}
    names |= dict(zip(("alpha", "beta", "delta"), dials, strict=True))
    exec(code, names)
    rng, reasons = np.random.default_rng(1), set()
    for level in (100, -100) * 15:
        scores = {str(i): rng.normal(level + rng.normal(0, 4), 10, 20) for i in range(11)}
        judge, n_current = scripted(Reactive(*dials, n_max=20), **scores), 2
        for name in list(scores)[1:]:
            accept, n, n_current = names["compare"](scores[name], scores["0"], n_current)
            decision = judge.compare(name, "0")
            assert (accept, n, n_current) == (decision.accept, decision.n, judge.state.n_current)
            reasons.add(decision.reason)
    assert ("indifferent" in reasons) == (dials[2] > 0)


@pytest.mark.parametrize(("delta", "gap"), [(0, -5), (0.02, 2)])
def test_the_guards_explorer_reports_what_fresh_comparisons_give(delta, gap):
    made = trials(Reactive(0.05, 0.3, delta, n_max=explorers.PAIRS), gap, 200, seed=3)
    text, _ = explorers.guard_frame(0.05, 0.3, delta, gap, seed=3)
    assert f" {sum(d.accept for d in made)} accept" in text
    assert f" {np.mean([d.n for d in made]):.2f} pairs" in text


def test_the_stepper_stops_at_the_first_wall_that_it_meets():
    for example in range(1, 7):
        for pair in range(2, 21):
            text, series = explorers.stepper_frame(example, pair, 0.1, 0.4, seed=0)
            sizes, path = series["pairs"]
            wall = dict(zip(*np.abs(series["walls"]), strict=True))[sizes[-1]]
            assert ("Stop" in text) == (abs(path[-1]) >= wall)
        assert ("accept" in text, "keep" in text) == (path[-1] > 0, path[-1] < 0)


def test_a_parameter_changes_the_text_and_the_sliders(tmp_path):
    text = shown(execute("beta_approximation", tmp_path, alpha=0.03, runs=200))
    assert "1 − α = 0.97" in text
    assert "alpha=0.03, beta=0.4" in text


def test_live_sliders_compute_in_a_kernel():
    code = """
from html import escape
from rsslib.book import explorers as e
moved = 0
for explorer in (e.power(.1, .4), e.guard(.1, .4, .01, 0), e.triangle(.1, .4, .01, 0),
                 e.search(.1, .4, .01, .1, 500, 0), e.stepper(.1, .4, 0)):
    *controls, text, image = explorer.widget().children
    for control in controls:
        before = bytes(image.value)
        control.value = control.options[-1]
        values = {s.name: c.value for s, c in zip(explorer.sliders, controls)}
        assert text.value == escape(explorer.at(**values)[0])
        moved += bytes(image.value) != before
print(moved)
explorer"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    printed, displayed = NotebookClient(notebook, kernel_name="python3").execute().cells[0].outputs
    assert printed.text == "17\n"
    assert "application/vnd.jupyter.widget-view+json" in displayed.data


def test_no_edit_leaves_a_stale_result(tmp_path):
    package = shutil.copytree(book.DATA.parents[1], tmp_path / "rsslib")
    keys = {sphinx.library_key(package)}
    for name in ("stats.py", "hotel/registry.py", "book/data/lead_times.csv"):
        (package / name).write_bytes((package / name).read_bytes() + b"\n")
        keys.add(sphinx.library_key(package))
    assert len(keys) == 4

    edits = [("runs", 2), ("runs", 3), ("-runs", 3)]
    assert [built(code, tmp_path, runs=runs) for code, runs in edits] == ["2", "3", "-3"]


@pytest.mark.parametrize(
    ("fault", "error"),
    [("1 / 0", papermill.PapermillExecutionError), ("print(1, file=sys.stderr)", ExtensionError)],
)
def test_a_copy_that_fails_the_build_is_not_kept(tmp_path, fault, error):
    code = f"import os, sys\nif os.path.exists('busy'): {fault}\n'sound'"
    (tmp_path / "busy").touch()
    with pytest.raises(error):
        built(code, tmp_path)
    (tmp_path / "busy").unlink()
    assert built(code, tmp_path) == "'sound'"
    (tmp_path / "busy").touch()
    assert built(code, tmp_path) == "'sound'"  # the good copy is kept


def test_a_kernel_knows_its_site_and_ends_uninterrupted(tmp_path):
    code = """
from rsslib.book import site
get_ipython().kernel.saved_sigint_handler = lambda *_: open("interrupted", "w").close()
site.folder"""
    assert built(code, tmp_path) == repr(str(tmp_path))
    assert not (tmp_path / "interrupted").exists()


def test_a_table_keeps_text_as_text(monkeypatch):
    outputs = []
    monkeypatch.setattr("rsslib.book.display.display", lambda data, raw: outputs.append(data))
    book.table("names", pd.DataFrame({"<b>": ["<script>"]}), fold="<b>")
    assert html.escape("<script>") in outputs[0]["text/html"]
    assert "<b>" not in outputs[0]["text/html"]


def test_the_contest_summary_on_a_table_with_a_known_answer():
    runs = np.array([1.0, 2, 3, 4, 5])
    values = {
        ("a", "rsslib"): runs,
        ("a", "peer"): 8 * runs,
        ("b", "rsslib"): 2 * runs,
        ("b", "peer"): runs,
    }
    rows = [("functions", *key, value, 43.0) for key, value in values.items()]
    table = pd.DataFrame(rows, columns=["suite", "problem", "optimizer", "values", "start"])
    assert contest.ratios(table).loc["peer"].tolist() == pytest.approx([0.5] * 3)
    assert contest.against_the_best(table)["ratio"].tolist() == pytest.approx([1 / 8, 2])
    verdicts = contest.improvements(table.assign(suite="SimOpt"))["verdict"]
    assert verdicts.tolist() == ["ahead of peer", "behind peer"]


def test_the_small_budget_summary_on_a_table_with_a_known_answer():
    left = np.array([0.1, 0.2, 0.4])  # shares of a regret of 10, before the floor is added
    factors = {("a", "rsslib"): 1 / 8, ("a", "peer"): 1, ("b", "rsslib"): 2, ("b", "peer"): 1}
    rows = [(*key, 100, 5 + 10 * (k * left - arena.FLOOR), 15, 5) for key, k in factors.items()]
    columns = ["problem", "optimizer", "budget", "values", "starts", "least"]
    table = arena.with_logs(pd.DataFrame(rows, columns=columns))
    assert arena.shares(table).loc["geometric mean"].tolist() == pytest.approx([0.1, 0.2])
    spread = 4 ** stdtrit(1, 0.975)  # two problems, whose ratios are a factor of 4 from their mean
    expected = [0.5, 0.5 / spread, 0.5 * spread]
    assert arena.ratios(table).loc[100, "peer"].tolist() == pytest.approx(expected)
    assert arena.losses(table)[["problem", "peer"]].to_numpy().tolist() == [["b", "peer"]]
