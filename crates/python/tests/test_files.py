"""The package and the command line on the same models, and the manual's examples."""

import doctest
import inspect
import re

import chancery as ch
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::chancery.ModelWarning")


def timeless(result):
    if isinstance(result, dict):
        return {key: timeless(own) for key, own in result.items() if key != "seconds"}
    return list(map(timeless, result)) if isinstance(result, list) else result


@pytest.mark.parametrize("name", ["rapcsak", "farmer", "reservoir", "lot-sizing"])
def test_results_are_the_command_lines(name, root, command_line):
    path = root / "examples" / f"{name}.sp"
    model = ch.read(path)
    assert timeless(model.solve(seed=3).to_dict()) == timeless(
        command_line("solve", path, "--seed", 3)
    )
    assert model.check().to_dict() == command_line("check", path)


def test_frontier_evaluate_and_export_are_the_command_lines(root, command_line, tmp_path):
    path = root / "examples" / "rapcsak.sp"
    frontier = ch.read(path).frontier([0.8, 0.9])
    assert timeless(frontier.to_dict()) == timeless(
        command_line("frontier", path, "--levels", "0.8,0.9")
    )
    assert frontier.to_frame().objective[0.9] == pytest.approx(
        ch.read(path, p=0.9).solve().objective
    )
    assert "<svg" in frontier._repr_html_() and "<svg" in frontier[0]._repr_html_()
    (tmp_path / "at.csv").write_text("x1,2\nx2,1\n")
    found = ch.read(path).evaluate({"x1": 2, "x2": 1}, samples=1000)
    assert timeless(found.to_dict()) == timeless(
        command_line("evaluate", path, "--at", tmp_path / "at.csv", "--samples", 1000)
    )
    farmer = ch.read(root / "examples" / "farmer.sp")
    written = farmer.export(tmp_path / "farmer.smps")
    assert command_line("solve", written[-1])["objective"] == pytest.approx(
        farmer.solve().objective
    )


def test_a_built_model_gives_the_digits_of_its_file(command_line, tmp_path):
    (tmp_path / "lots.sp").write_text(
        """var x[0..5] >= 0
        random d[0..5] ~ gamma(mean = [3, 4, 5, 6, 5, 4], sd = 1.5)
        minimize sum(cumsum(x))
        served: P(cumsum(d) <= cumsum(x)) >= 0.9
        most: x <= 9"""
    )
    model = ch.Model()
    x, d = (
        model.variable("x", 6, lower=0),
        model.random("d", ch.Gamma(mean=[3, 4, 5, 6, 5, 4], sd=1.5)),
    )
    model.minimize(x.cumsum().sum())
    model.constrain(ch.P(d.cumsum() <= x.cumsum()) >= 0.9, "served")
    model.constrain(x <= 9, "most")
    assert timeless(model.solve().to_dict()) == timeless(
        command_line("solve", tmp_path / "lots.sp")
    )


def test_a_files_sets_label_its_results(root):
    model = ch.read(root / "examples" / "supply.sp")
    solution = model.solve()
    assert list(solution["ship"].columns) == [1, 2] and ("Moss", "Oslo") in solution["ship"].index
    assert model.evaluate(
        {"ship": solution["ship"].iloc[::-1, ::-1]}, samples=2
    ).objective == pytest.approx(solution.objective)


def test_params_are_arrays_labels_and_texts():
    text = (
        "set S = {a, b}\nparam need[S] = 1\nparam path = 1\nvar x[S] >= need\nminimize path*sum(x)"
    )
    for need in (
        [2, 3],
        np.array([2, 3]),
        pd.Series([2, 3]),
        pd.Series({"b": 3, "a": 2}),
        {"b": 3, "a": 2},
        "[2, 3]",
    ):
        assert ch.parse(text, need=need).solve()["x"].to_dict() == {"a": 2, "b": 3}
    model = ch.parse(text, S=["new york", "x,y", "c"], need=[1, 2, 3], path=2)
    solution = model.solve()
    assert solution.objective == 12 and solution["x"]["x,y"] == 2
    assert model.evaluate({"x": solution["x"][::-1]}, samples=2).violations == {}
    matrix = ch.parse(
        "param A = eye(2)\nvar x[2, 3] >= A\nminimize sum(x)", A=np.arange(6).reshape(3, 2).T
    )
    assert matrix.solve()["x"].tolist() == [[0, 2, 4], [1, 3, 5]]
    with pytest.raises(ch.ModelError, match="did you mean `need`"):
        ch.parse(text, nead=1)
    with pytest.raises(FileNotFoundError):
        ch.read("missing.sp")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_run(page, root, monkeypatch):
    monkeypatch.chdir(root)
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page, "exec"), {})  # noqa: S102


def test_every_name_has_a_docstring():
    assert doctest.testmod(ch).failed == 0
    for name in ch.__all__:
        item = getattr(ch, name)
        members = vars(item).items() if inspect.isclass(item) else ()
        assert item.__doc__, name
        assert all(own.__doc__ for key, own in members if not key.startswith("_")), name
