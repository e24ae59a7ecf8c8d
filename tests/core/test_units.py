import pytest

from preytaxis.core.units import UnitError, conversion, dimension, split_unit


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [
        ("mm/s", "m/day", 86.4),
        ("per min", "1/day", 1440),
        ("0.2 mm/s", "m/day", 17.28),
        ("m² day⁻¹", "km^2/yr", 365.25e-6),
        ("Hz", "1/min", 60),
        ("µm/Seconds", "mm per h", 3.6),
        ("cm/10 s", "mm/s", 1),
        ("cm.min-1", "m/h", 0.6),
        ("mm/(1/25 s)", "mm/s", 25),
        ("1/100 s", "ms", 10),
        ("per 10 s", "1/min", 6),
        ("ha/yr", "sq km per year", 0.01),
        ("fortnights", "day", 14),
        ("inch", "cm", 2.54),
        ("mm/generation", "m/generation", 1e-3),
        ("px/frame", "pixels/frames", 1),
    ],
)
def test_conversions(unit, target, factor):
    assert conversion(unit, target) == pytest.approx(factor, rel=1e-12)
    assert conversion(target, unit) == pytest.approx(1 / factor, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "target"),
    [("px", "m"), ("frame", "s"), ("generation", "day"), ("m", "s"), ("0 m", "m"), ("9**9", "m")],
)
def test_what_has_no_common_measure_is_refused(unit, target):
    with pytest.raises(UnitError):
        conversion(unit, target)


def test_labels_are_told_from_units():
    found = [dimension(each) for each in ("days", "frame", "um", "pixel", "generation", "m/s", "")]
    assert found == ["time", "time", "length", "length", None, None, None]
    assert split_unit("0.05 + 0.4 * S [1/s] ") == ("0.05 + 0.4 * S", "1/s")


@pytest.mark.parametrize("label", ["DD", "AU", "DAS", "hs", "Pa", "dam", "points", "degree-days"])
def test_a_label_is_never_a_prefixed_unit(label):
    assert dimension(label) is None
    assert conversion(f"mm/{label}", f"m/{label}") == pytest.approx(1e-3)
    with pytest.raises(UnitError, match="no known unit"):
        conversion("m/day", f"m/{label}")


def test_a_leading_fraction_is_read_as_its_target_needs():
    assert (conversion("1/10 s", "s"), conversion("1/10 s", "1/min")) == pytest.approx((0.1, 6))
