import nbformat
from nbclient import NotebookClient

LONG_SOLVE = """
shown = ch.Model()
x = shown.variable("x", 12)
cov = 0.7 ** np.abs(np.subtract.outer(range(12), range(12)))
shown.minimize(x.sum())
shown.constrain(ch.P(shown.random("need", ch.Normal(0, cov=cov)) <= x) >= 0.9)
shown.solve(tol=1e-12, time_limit=2).status
"""


def test_the_notebook_runs_and_shows_the_report_a_plot_and_progress(root):
    notebook = nbformat.read(root / "examples" / "bakery.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell(LONG_SOLVE))
    client = NotebookClient(notebook, resources={"metadata": {"path": root / "examples"}})
    client.execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("Cost against reliability" in own.get("text/html", "") for own in shown)
    assert any("image/png" in own for own in shown)
    # The line of progress was shown, and then cleared.
    assert {"text/plain": ""} in [own.get("data") for own in notebook.cells[-1].outputs]
