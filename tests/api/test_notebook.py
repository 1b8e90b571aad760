import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = [
    """from dataclasses import dataclass
import harness

@harness.kernel
def halved(step):
    return step / 2

@dataclass(frozen=True)
class Mine:
    name = "mine"
    share: float = 1.0

    def steps(self, system, x):
        while True:
            x = system.descend(x, system.gradient(x), halved(self.share) / system.lipschitz)
            yield x""",
    'harness.compare("example:thesis", "qp", "mine:share=[1,2]", plugins=[Mine])[["status"]]',
    'harness.solve("example:thesis", "qp", Mine())',
]


@pytest.mark.slow
def test_a_plugin_from_a_cell_runs_with_progress_and_tables(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, CELLS)])
    client, messages = NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}), []
    process = client.process_message
    client.process_message = lambda message, *rest: (
        messages.append(message) or process(message, *rest)
    )
    client.execute()
    updates = [
        m["content"]["data"]["text/plain"]
        for m in messages
        if m["msg_type"] == "update_display_data"
    ]
    assert updates[0] == "[1/2] qp thesis mine:share=1"
    assert updates[-1] == ""
    assert [cell.outputs[-1].data["text/html"].count("solved") for cell in notebook.cells[1:]] == [
        2,
        1,
    ]
    assert not any(
        output.output_type == "stream" for cell in notebook.cells for output in cell.outputs
    )


def test_the_core_needs_neither_extra():
    script = """import sys
sys.modules.update(sklearn=None, cvxpy=None)
import harness
print(harness.solve_here(([[0], [1]], [0, 1]), "linear-svm").status)
import harness_sklearn"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "solved\n"
    assert "gradient-harness[sklearn]" in done.stderr
