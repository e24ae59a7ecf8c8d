"""The names by which columns are recognised."""

import re

from ...core.units import SPELLINGS
from .cells import words

#: A lone `y` is a coordinate, not a year.
_TIME_UNIT, _LENGTH_UNIT = (
    "({})".format("|".join([*units, *units.values()]).replace("|y|", "|"))
    for units in (SPELLINGS["time"], SPELLINGS["length"])
)
_IN_TIME = rf"( in)?( (0 \d+ ?|1 10+ ?|10+ ?)?{_TIME_UNIT})?"
_IN_LENGTH = rf"( in)?( (0 \d+ ?|1 10+ ?|10+ ?)?{_LENGTH_UNIT})?"
_IN_ANGLE = r"( (deg|degrees?|rad|radians?))?"
_INCREMENT = r"((d|delta|δ|diff|step) ?{0}|{0} (diff|step|increment|displacement))"
_ANIMAL = r"(individual|animal|subject|worm|beetle|fish|bird|fly|ant|larva|locust|mouse|cell|agent)"
_TURNS = r"(events?|turns?|reversals?|reorientations?)"

#: For each role, patterns for a column's name in lower-case words. Earlier ones win.
NAMES = {
    "satiation": [r"(mean )?(satiation|satiety)( level| s)?", "s", "gut fullness"],
    "rate": [
        rf"(mean )?((turn|turning|reversal|stopping|starting) ?)?rate( r)?( per \w+)?{_IN_TIME}",
        rf"{_TURNS} per {_TIME_UNIT}",
        "r",
    ],
    "events": [rf"((n|no|num|number)( of)? )?{_TURNS}( counts?)?", "counts?|stops|starts"],
    "exposure": [
        r"exposure( .*)?",
        rf"{_TIME_UNIT} (observed|watched|of observation)|(observation|obs) {_TIME_UNIT}",
        rf"(time (observed|watched)|(observation|watch|observed) time|effort){_IN_TIME}",
    ],
    "duration": [rf"((bout|run) )?durations?{_IN_TIME}", rf"(bout|run) (length|time){_IN_TIME}"],
    "censored": [r"(is |right )?censor(ed|ing)?"],
    "ended": [
        r"ended( by| in| with)?|outcome|end event",
        "observed|completed?|event( observed)?|status",
    ],
    "state": [r"state|behaviou?r(al state)?|activity", "(is )?(moving|moves?|resting|active)"],
    "id": [
        "individual local identifier",
        r"track ?(id|n|no|nr|number)?|tid|trajectory( id)?|particle",
        rf"{_ANIMAL} ?(id|no|number|name)?",
        "tag local identifier|id",
    ],
    "time": [
        rf"(time ?stamp|date ?time|position t|trial time|(event |elapsed )?time){_IN_TIME}",
        rf"t{_IN_TIME}",
        "seconds|minutes|hours|days?|date",
        ".* timestamp",
    ],
    "date": ["date"],
    "frame": [
        r"frames?( (no|number|index|id))?|slice( (n|no|number))?",
        r"(picture|image|img) ?(no|number|index|id)?",
    ],
    "x": [
        rf"(x|(position|pos|centroid) x|x (center|centre|position|pos|coord)){_IN_LENGTH}",
        r"location long|longitude|long?|lng",
        r"(utm )?easting|position",
    ],
    "y": [
        rf"(y|(position|pos|centroid) y|y (center|centre|position|pos|coord)){_IN_LENGTH}",
        r"location lat|latitude|lat",
        r"(utm )?northing",
    ],
    "z": [rf"(z|(position|pos|centroid) z|z (center|centre|position|pos|coord)){_IN_LENGTH}"],
    **{f"d{axis}": [_INCREMENT.format(axis) + _IN_LENGTH] for axis in "xyz"},
    "dt": [_INCREMENT.format("(t|time)") + _IN_TIME, rf"(move|step) (duration|time){_IN_TIME}"],
    "move_length": [
        rf"((move|step) ?(length|distance|size)|sl){_IN_LENGTH}",
        rf"(step|move|length|dist|distance( moved)?|displacement){_IN_LENGTH}",
    ],
    "turn_angle": [rf"((turn|turning|rel|relative) ?angle|ta){_IN_ANGLE}", f"angle{_IN_ANGLE}"],
    "heading": [rf"(heading|bearing|direction|azimuth|(abs|absolute) angle){_IN_ANGLE}"],
    "watch_start": [
        rf"(watch|window|observation) (start|from){_IN_TIME}",
        rf"start( time)?{_IN_TIME}",
    ],
    "watch_end": [
        rf"(watch|window|observation) (end|to){_IN_TIME}",
        rf"(end|stop)( time)?{_IN_TIME}",
    ],
    "bout_start": [rf"((bout|state) )?(start|onset|begin)( time| frame)?{_IN_TIME}"],
    "bout_end": [rf"((bout|state) )?(stop|end|offset)( time| frame)?{_IN_TIME}"],
    "observation": ["observation (id|name)"],
    "recording": [rf"total (length|duration){_IN_TIME}", rf"media duration{_IN_TIME}"],
    "year": [r"years?", "generation|month|week"],
    "distance": [r"((front|spread|max|invasion) )?(distance|radius|position|front)( .*)?"],
    "area": [r"((occupied|invaded|infested|range) )?area( .*)?"],
}


def suits(title: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, words(title)))


def is_time_unit(word: str) -> bool:
    return bool(re.fullmatch(_TIME_UNIT, word.lower()))


def roles_for(title: str) -> set[str]:
    """The roles that a column of this name could play."""
    return {role for role, patterns in NAMES.items() if any(suits(title, p) for p in patterns)}
