import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from scuc_lab.cli.servers import copy_course
from scuc_lab.course import check

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.mark.parametrize(
    "name",
    sorted(
        path.relative_to(NOTEBOOKS).as_posix()
        for path in NOTEBOOKS.glob("**/[0-9]*.ipynb")
        if ".ipynb_checkpoints" not in path.parts
    ),
)
def test_a_notebook_runs_from_top_to_bottom(name, tmp_path):
    notebook = nbformat.read(NOTEBOOKS / name, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code), "commit notebooks without outputs"
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    printed, exercises = (
        "".join(output.get("text", "") for output in outputs),
        sum(c.source.startswith("answer = ") for c in code),
    )
    assert printed.count("✓ Correct" if name.startswith("solutions") else "Not answered yet") == exercises > 0, printed


@pytest.mark.parametrize(
    ("answer", "expected", "verdict"),
    [(5, 4, "Too high"), (3, 4, "Too low"), ("4", 4, "number"), ("a", "b", "Not quite")],
)
def test_a_wrong_answer_is_told_so(capsys, answer, expected, verdict):
    check(answer, expected)
    assert verdict in capsys.readouterr().out


def test_copying_the_course_never_overwrites_an_edit(tmp_path):
    first = copy_course(tmp_path)
    first[0].write_text("my work")
    shutil.rmtree(tmp_path / "solutions")
    assert {path.parent.name for path in copy_course(tmp_path)} == {"solutions"}
    assert first[0].read_text() == "my work"
