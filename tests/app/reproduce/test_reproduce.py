import json
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from preytaxis.app import workers
from preytaxis.app.reproduce import WORKS, thesis
from preytaxis.app.reproduce.claims import At, Known, Work
from preytaxis.app.storage.results import read_json
from preytaxis.biology import NumericalError

MISPRINT = Known("A misprint.", 0.29802)


@pytest.mark.parametrize(
    ("printed", "ours", "why", "verdict"),
    [
        ("0.2979", 0.297962, None, "agrees"),
        ("0.2979", 0.297962, MISPRINT, "agrees"),
        ("0.2979", 0.29802, None, "not reproduced"),
        ("0.2979", 0.29802, MISPRINT, "differs"),
        ("0.2979", 0.31, MISPRINT, "not reproduced"),  # It explains another value.
        ("0.580", 0.585, None, "not reproduced"),
        ("0.580", None, MISPRINT, "not reproduced"),
    ],
)
def test_the_numbers_decide_the_verdict(printed, ours, why, verdict):
    claim = At("figure 1").digits("a value", printed, ours, why)
    assert claim.verdict == verdict
    assert (claim.reason == "A misprint.") == (verdict == "differs")


def test_the_misprints_in_the_curves_of_the_thesis_are_found():
    claims = [each for each in thesis.ladybirds() if hasattr(each, "verdict")]
    wrong = [(each.statement, each.verdict) for each in claims if each.verdict != "agrees"]
    statements = "S₀(50), g as printed", "D(0.5), by its second form", "χ(0.5), by 3.88"
    assert wrong == [(statement, "differs") for statement in statements]


def test_the_command_reports_each_claim_and_survives_a_failure(preytaxis, monkeypatch, tmp_path):
    def broken():
        yield At("figure 0").same("<script>", 1, 1)
        yield At("figure 0").own.near("our theory, and our run", 1, 1)
        raise NumericalError("It stopped at t = 1.")

    monkeypatch.setitem(WORKS, "thesis", Work("Lee 2006", (thesis.burgers, broken)))
    monkeypatch.setattr(workers, "workers", lambda *_, **__: nullcontext())
    found = preytaxis("reproduce", "thesis", "--out", "o", "--json").json
    claims, out = found["works"]["thesis"]["claims"], tmp_path / "o"
    assert (claims[-1]["verdict"], claims[-1]["reason"]) == (
        "not reproduced",
        "It stopped at t = 1.",
    )
    assert sum(found["counts"].values()) == len(claims) == len(pd.read_csv(out / "claims.csv"))
    assert found["own_checks"] == {"agrees": 1, "differs": 0, "not reproduced": 0}
    assert found["published"]["agrees"] == found["counts"]["agrees"] - 1
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "data:image/png" in page
    old = read_json(Path(__file__).parents[2] / "formats" / "claims-1.json")
    saved = json.loads((out / "claims.json").read_text())
    assert old.keys() <= saved.keys()
    assert old["works"]["thesis"]["claims"][0].keys() <= claims[0].keys()


def test_an_unknown_work(preytaxis):
    done = preytaxis("reproduce", "bandaa")
    assert done.status == 2
    assert "Did you mean 'banda'" in done.err
