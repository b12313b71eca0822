import csv
import shutil
import subprocess

import pytest
from helpers import Workspace
from scipy import stats

import qapexp
from qapexp.records.groups import group_runs
from qapexp.records.index import runs_under
from qapexp.records.selection import select
from qapexp.report import across
from qapexp.report.tables import Table


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("across"))
    settings = [
        "instance.n=14",
        "instance.seed=1,2,3,4",
        "solver=pso,tabu,hybrid",
        "stop.iterations=4",
    ]
    work.run(*settings, "baseline=false", "tracking.enabled=false", "hydra.sweep.dir=s", "-m")
    return work.folder / "s"


@pytest.mark.slow
def test_the_table_and_the_ranks_follow_from_the_goals(sweep):
    goals = qapexp.results(sweep).pivot_table("goal", "instance", "solver")[
        ["pso", "tabu", "hybrid"]
    ]
    gaps = 100 * (goals.div(goals.min(axis=1), axis=0) - 1)
    heading, *rows = csv.reader((sweep / "comparison.csv").open())
    assert heading == ["instance", "pso", "tabu", "hybrid"] and rows[-1][0] == "mean"
    assert [float(cell) for cell in rows[-1][1:]] == pytest.approx(gaps.mean().tolist())
    assert (sweep / "comparison.tex").read_text().count(r"\textbf{0.000}") >= 4
    ranking = across.friedman(across.Field.of(group_runs(select(runs_under(sweep)))))
    assert ranking.ranks == goals.rank(axis=1).mean().to_dict()
    assert ranking.p == stats.friedmanchisquare(*goals.to_numpy().T).pvalue
    assert ranking.critical == pytest.approx(2.343 * (12 / 24) ** 0.5, abs=1e-3)  # Demšar's table


@pytest.mark.slow
def test_every_figure_is_also_a_pdf(sweep):
    figures = list(sweep.glob("*.pdf"))
    assert len(figures) == (sweep / "report.html").read_text().count("<img") > 12
    assert all(b"/MediaBox [ 0 0 244.8 " in figure.read_bytes() for figure in figures)


@pytest.mark.system
def test_latex_compiles_the_tables_and_figures(sweep):
    assert shutil.which("pdflatex"), "install texlive-latex-base"
    names = ["a_b & 5% #1 {x} ~^\\ $ <|>", "[first]", "Café Łódź Größe ą đ", "倉庫 Σ 🙂"]
    (sweep / "odd.tex").write_text(Table("odd", {"µs × n": ""}, [[name] for name in names]).latex())
    body = [rf"\input{{{file.name}}}\par" for file in sweep.glob("*.tex")]
    body += [rf"\includegraphics{{{file.name}}}\par" for file in sweep.glob("*.pdf")]
    document = r"\documentclass{article}\usepackage{graphicx}\begin{document}" + "\n".join(body)
    (sweep / "paper.ltx").write_text(document + r"\end{document}")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-jobname=paper-out",
        "paper.ltx",
    ]
    done = subprocess.run(command, cwd=sweep, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
