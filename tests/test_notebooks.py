"""The notebooks run as they are, and show what their text says."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
#: For each notebook: how many figures it shows, and a last cell that checks its claims.
EXPECTED = {
    "paper_story": (
        5,
        """
sunlit, eclipse = constant.pair_axis_rms.sel(illumination=["sunlit", "eclipse"]).values[0]
assert (sunlit > 2 * eclipse).all()
assert [fit.pair_verdict.item() for fit in (panels, currents)] == ["inconsistent", "consistent"]
eps_a, size_nt = folded.groupby("second of 20").mean().values.T
assert size_nt[eps_a > 0.5].min() > 5 * size_nt[eps_a < 0.5].max()
assert (currents.rmse < 1.1 * currents.noise).all()
""",
    ),
    "own_mission": (
        3,
        """
assert mag.verdict == "good"
assert later.rmse_applied.item() < 1.2 * mag.rmse_heldout
assert "mysat" in (folder / "report.html").read_text(encoding="utf-8")
assert "mysat" in (folder / "mysat.h").read_text(encoding="utf-8")
""",
    ),
    "ground_methods": (
        1,
        """
assert fit.verdict == "refused"
assert error_nt(models[-1]) < error_nt(models[0]) / 5
""",
    ),
}
each_notebook = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.ipynb")), ids=lambda p: p.stem
)


@each_notebook
def test_a_notebook_runs_in_an_empty_folder(path, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    figures, claims = EXPECTED[path.stem]
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(claims))

    nbclient.execute(notebook, cwd=tmp_path, timeout=300)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []


@each_notebook
def test_a_notebook_is_stored_without_outputs_and_its_links_hold(path):
    cells = nbformat.read(path, as_version=4).cells
    assert [cell.id for cell in cells if cell.get("outputs")] == []
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert [
        link for link in re.findall(r"\]\(([^)]+)\)", prose) if not (FOLDER / link).exists()
    ] == []
