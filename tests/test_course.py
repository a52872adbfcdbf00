import json
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from browser import NEEDS_CHROMIUM, browser, private_jupyter, server
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from playwright.sync_api import expect

from scuc_lab.cli.servers import copy_course
from scuc_lab.course import check, check_exercise
from scuc_lab.plots.cuts import cuts_figure

ROOT = Path(__file__).parents[1]
NOTEBOOKS = ROOT / "notebooks"
LESSONS = sorted(path.name for path in NOTEBOOKS.glob("[0-9]*.ipynb"))
NAMES = [*LESSONS, *(f"solutions/{name}" for name in LESSONS)]


@pytest.fixture(scope="module")
def notebooks():
    """Each gains its outputs when its own test has run it."""
    return {name: nbformat.read(NOTEBOOKS / name, 4) for name in NAMES}


@pytest.fixture(scope="module")
def kernel():
    """One for all notebooks, each of which starts with no names: the imports would take longer than most lessons."""
    manager = AsyncKernelManager()
    yield manager
    if manager.has_kernel:
        run_sync(manager.shutdown_kernel)(now=True)


def run_afresh(notebook, kernel, folder):
    notebook.cells.insert(0, nbformat.v4.new_code_cell(f"__import__('os').chdir({str(folder)!r})\n%reset -f"))
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
        del notebook.cells[0]


def exercises(notebook):
    return [cell.source for cell in notebook.cells if cell.source.startswith("answer = ")]


def prose(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def formulas(text):
    text = re.sub(r"```.*?```", "", text, flags=re.S).replace(r"\$", "")
    return re.findall(r"\$\$.+?\$\$|\$[^$\n]+\$", text, re.S)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.long
def test_a_notebook_runs_from_top_to_bottom(notebooks, name, kernel, tmp_path):
    notebook = notebooks[name]
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "commit notebooks without outputs"
    if name == "07_workbench.ipynb":  # its first panels must still show what the text says of them
        state = "assert session.load_percent == 100 and session.study.schedule.on.iloc[-1] and not session.stale"
        notebook.cells.append(nbformat.v4.new_code_cell(state))
    run_afresh(notebook, kernel, tmp_path)
    outputs = [output for cell in code for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    printed = "".join(output.get("text", "") for output in outputs)
    verdict = "✓ Correct" if name.startswith("solutions") else "Not answered yet"
    assert printed.count(verdict) == len(exercises(notebook)) > 0, printed


@pytest.mark.parametrize("name", LESSONS)
def test_an_exercise_shows_nothing_and_takes_the_worked_answer(notebooks, name, capsys):
    for asked, worked in zip(exercises(notebooks[name]), exercises(notebooks[f"solutions/{name}"]), strict=True):
        number = re.fullmatch(r'answer = None\ncheck_exercise\("([\d.]+)", answer\)', asked)[1]
        check_exercise(number, eval(worked.splitlines()[0].removeprefix("answer = ")))
        assert capsys.readouterr().out == "✓ Correct.\n"
    assert prose(notebooks[name]).count("<summary>Hint</summary>") == len(exercises(notebooks[name]))


def test_the_lessons_and_the_docs_show_the_same_equations(notebooks):
    docs, lessons = (ROOT / "docs" / "equations.md").read_text("utf-8"), "\n".join(map(prose, notebooks.values()))
    taught, documented = (set(re.findall(r"\$\$\n[^$]+\$\$", text)) for text in (lessons, docs))
    assert taught == documented and len(taught) > 10
    assert "```" not in lessons


@NEEDS_CHROMIUM
@pytest.mark.long
def test_the_lab_opens_on_the_plan_and_typesets_only_mathematics(notebooks, tmp_path):
    cells = [cell for notebook in notebooks.values() for cell in notebook.cells]
    for place, cell in enumerate(cells):
        cell.id = f"cell-{place}"
        if cell.cell_type == "code":
            cell.outputs = [out for out in cell.outputs if {"text/html", "text/markdown"} & set(out.get("data", ()))]
    cells = [cell for cell in cells if cell.get("outputs", True)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=notebooks[NAMES[0]].metadata), tmp_path / "all.ipynb")
    settings = tmp_path / ".jupyter" / "@jupyterlab" / "notebook-extension" / "tracker.jupyterlab-settings"
    settings.parent.mkdir(parents=True)
    settings.write_text(json.dumps({"windowingMode": "none"}))  # so that cells out of sight are drawn too

    with server("lab", tmp_path, env=private_jupyter(tmp_path)) as (address, _), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(page.locator(".jp-MarkdownViewer td a")).to_have_count(len(LESSONS))
        page.get_by_role("link", name="1. Quick start").click()
        expect(page.get_by_role("heading", name="A case")).to_be_visible()
        assert page.get_by_text("Jupyter news").count() == 0

        page = open_tab(address.replace("lab/tree/start.md", "doc/tree/all.ipynb"))
        shown, text = page.locator(".jp-Notebook:visible"), "\n".join(map(prose, notebooks.values()))
        expect(shown.locator(".jp-MarkdownOutput")).to_have_count(sum(c.cell_type == "markdown" for c in cells))
        expect(shown.locator("mjx-container")).to_have_count(len(formulas(text)))
        page.wait_for_timeout(2000)
        assert shown.locator("mjx-container").count() == len(formulas(text))
        assert shown.locator("mjx-merror, details[open]").count() == 0
        assert "".join(shown.locator(".jp-MarkdownOutput").all_inner_texts()).count("$") == text.count(r"\$")
        assert "Base asks 20 $/MWh and cannot run below 40 MW" in shown.inner_text()
        assert [fault for fault in faults if fault.startswith("request")] == []


@pytest.mark.parametrize(
    ("answer", "expected", "verdict"),
    [(5, 4, "Too high"), (3, 4, "Too low"), ("4", 4, "number"), ("a", "b", "Not quite")],
)
def test_a_wrong_answer_is_told_so(capsys, answer, expected, verdict):
    check(answer, expected)
    assert verdict in capsys.readouterr().out


@pytest.mark.parametrize(("name", "answer"), [("5.1", 79), ("9.2", 41.5), ("12.2", 7000), ("17.2", 4400)])
def test_an_earlier_copy_of_a_lesson_still_has_its_answers_taken(capsys, name, answer):
    check_exercise(name, answer)
    assert capsys.readouterr().out == "✓ Correct.\n"


def test_the_chart_of_cuts_explains_its_axis_and_a_cut_that_is_below_it():
    within, below = (cuts_figure(["A", "B"], [400, 800], [[400, value]]).layout for value in (500, -50))
    assert "logarithmic" in within.yaxis.title.text
    assert "triangle" in below.title.subtitle.text and "triangle" not in within.title.subtitle.text


def test_copying_the_course_never_overwrites_an_edit(tmp_path):
    first = copy_course(tmp_path)
    first[0].write_text("my work")
    shutil.rmtree(tmp_path / "solutions")
    assert {path.parent.name for path in copy_course(tmp_path)} == {"solutions"}
    assert first[0].read_text() == "my work"


def test_the_start_page_is_renewed_until_its_first_line_is_gone(tmp_path):
    copy_course(tmp_path)
    page, whole = tmp_path / "start.md", (NOTEBOOKS / "start.md").read_text("utf-8")
    assert re.findall(r"\((\d\w+\.ipynb)\)", whole) == LESSONS
    for written, kept in ((whole.splitlines()[0] + "\nan older plan", whole), ("my own plan", "my own plan")):
        page.write_text(written, "utf-8")
        copy_course(tmp_path)
        assert page.read_text("utf-8") == kept
