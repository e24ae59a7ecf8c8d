"""Labels in any script are drawn without a warning, and can be told apart."""

import io
import warnings

import pytest

from preytaxis.app.figures.style import finish, legible, new_figure


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_labels_in_any_script_are_told_apart_without_a_warning(kind):
    labels = ["蚜虫", "花粉", "मधु", "κάμπη", "$5 or $6", "🐞"]
    figure, (own, other) = new_figure(1, 2)
    for label in labels:
        own.plot([0, 1], label=label)
    finish(own, "時間", "ระยะ")
    other.set_title("饥饿")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        legible(figure).savefig(io.BytesIO(), format=kind)
    drawn = [text.get_text() for text in own.get_legend().get_texts()]
    assert len(set(drawn)) == len(labels)
    assert "κάμπη" in drawn
