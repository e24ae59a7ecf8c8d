"""A user's own class, loaded from a file."""

import pickle
import subprocess
import sys

import pytest

from preytaxis.agents import MesaModel
from preytaxis.app.scenarios.agent_class import agent_identity, load_agent_class
from preytaxis.biology import Forager, Habitat, InputError, Release

HEAD = "from preytaxis.agents import Predator\nclass Bold(Predator):\n"
BOLD = HEAD + "    def turning_rate(self):\n        return 7 * super().turning_rate()\n"


def run(agent_class, turning=1):
    model = MesaModel(
        Forager(1, turning), Habitat(5), Release(), scale=2, dt=1, agent_class=agent_class, rng=1
    )
    model.advance_to(2)
    return model.positions


def test_the_class_reaches_a_process_that_cannot_see_its_file(tmp_path):
    file = tmp_path / "my agents.py"
    file.write_text(BOLD + 'if __name__ == "__main__":\n    raise SystemExit\n')
    loaded = load_agent_class(f"{file}:Bold")
    assert run(loaded) == pytest.approx(run(loaded.__mro__[2], 7))
    file.write_text(BOLD.replace("7", "8"))
    assert agent_identity(load_agent_class(str(file))) != agent_identity(loaded)
    file.unlink()
    assert pickle.loads(pickle.dumps(loaded)) is loaded
    assert pickle.loads(pytest.importorskip("cloudpickle").dumps(loaded)) is loaded
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).__name__)"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(loaded), capture_output=True
    )
    assert done.stdout.strip() == b"Bold", done.stderr


@pytest.mark.parametrize(
    ("text", "name", "complaint"),
    [
        (None, ":Bold", "cannot read"),
        (BOLD, ":Bolt", "Did you mean 'Bold'"),
        ("class Bold: ...", ":Bold", "must be a subclass"),
        ("x = 1", "", "defines no subclass"),
        (BOLD + "class Shy(Bold): ...", "", "one of its classes: Bold, Shy"),
        (HEAD + "    def (", ":Bold", "line 3"),
        ("import nowhere_to_be_found", ":Bold", "line 1: ModuleNotFoundError"),
        (BOLD.replace("def turning_rate", "def turn_rate"), ":Bold", "Did you mean 'turning_rate'"),
        (BOLD.replace("7", "seven"), ":Bold", "line 4: NameError"),
        (BOLD.replace("return", ""), ":Bold", "must return a number, not None"),
    ],
)
def test_a_fault_in_the_file_is_named(tmp_path, text, name, complaint):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=complaint):
        run(load_agent_class(f"{tmp_path / 'mine.py'}{name}"))
