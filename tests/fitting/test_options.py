import inspect
import subprocess
import sys

import pytest

from preytaxis.fitting import fit
from preytaxis.fitting.options import DECLARATIONS


def test_fit_shows_and_documents_every_option():
    assert list(inspect.signature(fit).parameters) == ["source", *DECLARATIONS, "scenario"]
    assert all(f"\n    {name}: " in fit.__doc__ for name in (*DECLARATIONS, "scenario"))
    with pytest.raises(TypeError, match="satiety"):
        fit("trials.csv", satiety="S")


def test_the_flags_need_no_numerical_library():
    code = "import sys, preytaxis.app.commands.fit; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
