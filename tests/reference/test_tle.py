"""Two-line elements as people keep them, and as they get damaged."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum, verify_checksum

from orbitcal.errors import InputError
from orbitcal.reference.tle import format_tle
from tests.reference.samples import ELEMENTS, parse, tle

FIRST, SECOND = tle().splitlines()
ANGLES = st.integers(0, 3_599_999).map(lambda count: count / 1e4)


@given(
    norad_id=st.integers(1, 339_999),
    epoch_unix_s=st.integers(-400_000, 3_100_000).map(lambda count: count * 864.0),
    node_deg=ANGLES,
    mean_anomaly_deg=ANGLES,
    eccentricity=st.integers(0, 9_999_999).map(lambda count: count / 1e7),
    bstar=st.builds("{}e{}".format, st.integers(-99_999, 99_999), st.integers(-9, -5)).map(float),
)
def test_written_elements_are_read_back_by_us_and_by_sgp4(**changes):
    elements = replace(ELEMENTS, **changes)
    lines = format_tle(elements).splitlines()
    (read,) = parse("\n".join(lines))
    assert astuple(read)[:-1] == pytest.approx(astuple(elements)[:-1], rel=1e-12)

    verify_checksum(*lines)
    theirs = Satrec.twoline2rv(*lines)
    assert (theirs.satnum, theirs.ecco) == (elements.norad_id, elements.eccentricity)
    assert theirs.bstar == pytest.approx(elements.bstar)
    assert np.degrees(theirs.nodeo) == pytest.approx(elements.node_deg)
    days = theirs.jdsatepoch - 2_440_587.5 + theirs.jdsatepochF
    assert 86_400 * days == pytest.approx(elements.epoch_unix_s, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        f"TESTSAT\n{FIRST}\n{SECOND}\n",
        f"0 TESTSAT\n{FIRST}\n{SECOND}",
        f"1KUNS-PF\n{FIRST}\n{SECOND}",
        f"2019-036AC\n{FIRST}\n{SECOND}",
        f"# from the tracker\n\n{FIRST}\n# again\n\n{SECOND}\n\n",
        f"{FIRST}\r\n{SECOND}\r\n",
        f"  {FIRST}  \n\t{SECOND}\t\n",
        f"{FIRST}\n{SECOND}".replace(" ", "\xa0").replace("-", "−"),
    ],
    ids=[
        "three lines",
        "numbered name",
        "name that starts with 1",
        "name that starts with 2",
        "comments",
        "CRLF",
        "indented",
        "copied from a web page",
    ],
)
def test_layouts_give_the_same_elements(text):
    assert parse(text) == [ELEMENTS]


def test_an_alpha5_number_is_matched_to_norad_id():
    text = tle(norad_id=181_234)
    assert text.startswith("1 J1234U")
    assert [found.norad_id for found in parse(tle() + text, 181_234)] == [181_234]


def test_norad_id_picks_from_many_satellites_whose_damage_does_not_matter():
    damaged = tle(norad_id=7).replace("97.4321", "97.4322")
    assert parse(tle(norad_id=5) + damaged + tle(), ELEMENTS.norad_id) == [ELEMENTS]


def test_many_satellites_need_a_norad_id():
    with pytest.raises(InputError, match=r"2 satellites \(5, 90001\). Set norad_id"):
        parse(tle(norad_id=5) + tle())


def test_another_satellites_file_is_refused():
    with pytest.raises(InputError, match="norad_id 12, only for 90001"):
        parse(tle(), 12)


@pytest.mark.parametrize("norad_id", [None, ELEMENTS.norad_id])
def test_any_one_digit_changed_is_refused(norad_id):
    text = tle()
    for position in (index for index, char in enumerate(text) if char.isdigit()):
        for digit in set("0123456789") - {text[position]}:
            with pytest.raises(InputError, match=r"orbit.txt, line [12]"):
                parse(text[:position] + digit + text[position + 1 :], norad_id)


def test_a_changed_digit_is_shown_under_the_layout():
    wrong = SECOND.replace("97.4321", "98.4321")
    with pytest.raises(InputError, match=r"line 3: .*a digit has changed") as refusal:
        parse(f"TESTSAT\n{FIRST}\n{wrong}")
    assert str(refusal.value).splitlines()[-1].endswith(wrong)


def test_a_file_cut_anywhere_is_refused():
    text = tle().rstrip()
    for length in range(len(text)):
        with pytest.raises(InputError, match=r"orbit\.txt"):
            parse(text[:length])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("No GP data found\n", "no orbital elements found"),
        (f"{FIRST}\n{SECOND[:50]}", "has 50 of its 69 characters: it is cut"),
        (f"{' '.join(FIRST.split())}\n{SECOND}", "has lost spaces"),
        (f"{FIRST}7\n{SECOND}", "runs on past"),
        (f"{FIRST}\n{SECOND.replace('0', 'O', 5)}", "does not belong in its column"),
        (f"{SECOND}\n{FIRST}", "has no line 1 before it"),
        (f"{FIRST}\n{FIRST}\n{SECOND}", "has no line 2 after it"),
        (f"{FIRST}\n{tle(norad_id=5).splitlines()[1]}", "satellite 90001 and line 2 for 5"),
        (f"{fix_checksum(FIRST[:62] + '4' + FIRST[63:])}\n{SECOND}", "SGP4-XP"),
        (f"{fix_checksum(FIRST[:20] + '400' + FIRST[23:])}\n{SECOND}", "day 400"),
        (f"{FIRST}\n{fix_checksum(SECOND.replace(' 97.', '197.'))}", "inclination is 197.4"),
    ],
)
def test_damage_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize("name", ["lightsail2/44420.tle", "suchai3/52191.tle", "mxl/40379.tle"])
def test_every_set_of_a_real_file_is_read(real_data, name):
    text = real_data(f"flight/{name}").read_text()
    assert len(parse(text)) == sum(line.startswith("1 ") for line in text.splitlines())
