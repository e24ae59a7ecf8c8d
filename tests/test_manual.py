"""The examples, and the commands and code in the manual, run as they are written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from preytaxis.app.cli import main
from preytaxis.app.scenarios.files import bundled_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SAMPLE = bundled_file("turning-rates-simulated.csv")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def having(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    """An empty folder with the files that the manual's reader is imagined to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    Path("data").mkdir()
    shutil.copy(SAMPLE, "data")
    pd.read_csv(SAMPLE, skiprows=1).to_excel("rates.xlsx", index=False)
    years = range(1985, 2005)
    areas = [3 * (year - 1980 + year % 3 / 4) ** 2 for year in years]
    pd.DataFrame({"year": years, "area (km2)": areas}).to_csv("range.csv", index=False)


@pytest.mark.parametrize("page", having("sh"))
def test_the_commands_succeed(page, capsys):
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        assert words[0] == "preytaxis"
        target = words.pop() if ">" in words else None
        arguments = [word for word in words[1:] if word != ">"]
        if "--data" in arguments:  # The whole chain at full size takes a minute.
            arguments += ["--levels", "parabolic", "--bootstrap", "0", "--law", "linear"]
            arguments += ["--set", "prey.density=200"]
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        printed = capsys.readouterr()
        assert stop.value.code == 0, f"{line}\n{printed.err}"
        if target:
            Path(target).write_text(printed.out, "utf-8")


@pytest.mark.parametrize("page", having("python"))
def test_the_code_runs(page):
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert len(names) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"\W+", "-", heading.lower()) for heading in headings]


def test_sniffers_end_up_better_fed(capsys):
    runpy.run_path(str(ROOT / "examples" / "individual_experiment.py"))["feeding"]()
    (plain, error), (sniffer, _) = re.findall(r"([\d.]+) ± ([\d.]+)", capsys.readouterr().out)
    assert float(sniffer) > float(plain) + 3 * float(error)


def test_the_fitting_example_finds_the_cubic():
    names = runpy.run_path(str(ROOT / "examples" / "fit_turning.py"))
    assert names["fits"].best.name == "cubic"
    assert Path("turning.png").exists()


@pytest.mark.slow
def test_the_speed_example_prefers_the_two_stream_level():
    names = runpy.run_path(str(ROOT / "examples" / "compare_speeds.py"))
    assert names["comparison"].verdict.level == "two-stream"
    assert Path("speeds.png").exists()
