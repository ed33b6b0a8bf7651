"""Each form of an OMM gives the elements of the TLE that it was made from."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitcal.errors import InputError
from tests.reference.samples import ELEMENTS, parse, tle

RECORD = {
    "OBJECT_NAME": "TESTSAT",
    "EPOCH": "2015-03-01T12:00:00.000000",
    "MEAN_MOTION": 15.12345678,
    "ECCENTRICITY": 0.0012345,
    "INCLINATION": 97.4321,
    "RA_OF_ASC_NODE": 331.2345,
    "ARG_OF_PERICENTER": 87.6543,
    "MEAN_ANOMALY": 272.5011,
    "EPHEMERIS_TYPE": 0,
    "NORAD_CAT_ID": 90001,
    "BSTAR": 1.2345e-4,
}


def as_csv(records, delimiter=","):
    rows = [records[0], *(record.values() for record in records)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def as_xml(records, root="<ndm>"):
    bodies = ("".join(f"<{k}>{v}</{k}>" for k, v in record.items()) for record in records)
    messages = (f"<omm><body><segment><data>{b}</data></segment></body></omm>\n" for b in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}{"".join(messages)}</ndm>'


def as_kvn(records):
    bodies = ("".join(f"{k:18} = {v}\n" for k, v in record.items()) for record in records)
    return "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n\n{body}" for body in bodies)


WRITERS = [json.dumps, as_csv, as_xml, as_kvn]
each_form = pytest.mark.parametrize("write", WRITERS)


@each_form
def test_one_satellite_is_picked_from_several(write):
    other = RECORD | {"NORAD_CAT_ID": 270_000_123, "INCLINATION": 51.6}
    assert parse(write([other, RECORD]), 90001) == parse(tle())
    assert parse(write([other, RECORD]), 270_000_123)[0].inclination_deg == 51.6


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORD),
        as_csv([RECORD | {"NORAD_CAT_ID": 90001.0, "EPHEMERIS_TYPE": 0.0}]),
        json.dumps([{key.lower(): str(value) for key, value in RECORD.items()}]),
        json.dumps(
            [dict(zip(["tle0", "tle1", "tle2"], ["0 A", *tle().split("\n")], strict=False))]
        ),
        as_xml([RECORD], '<ndm xmlns="urn:ccsds:schema:ndmxml">'),
        as_kvn([RECORD | {"INCLINATION": "97.4321 [deg]"}]),
        "Elements\n\n" + as_csv([RECORD], ";").replace(".", ","),
        as_csv([{f'"{key}"': f'"{value}"' for key, value in RECORD.items()}]),
        as_csv([RECORD], "\t").lower().replace("01t12", "01T12"),
    ],
    ids=[
        "one JSON object",
        "whole numbers with a point",
        "JSON of strings",
        "JSON of the SatNOGS DB",
        "default namespace",
        "units in KVN",
        "title, semicolons and decimal commas",
        "quoted cells",
        "tabs and lower case",
    ],
)
def test_dialects(text):
    assert parse(text) == [ELEMENTS]


@pytest.mark.parametrize(
    "epoch",
    [
        "2015-03-01T12:00:00Z",
        "2015-03-01T12:00:00",
        "2015-03-01 12:00:00.000 UTC",
        "2015/03/01 12:00:00",
        "2015-060T12:00:00.000",
        "2015-03-01T14:00:00+02:00",
    ],
)
def test_spellings_of_the_epoch(epoch):
    assert parse(as_kvn([RECORD | {"EPOCH": epoch}])) == [ELEMENTS]


@each_form
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"BSTAR": ""}, "has no BSTAR"),
        ({"INCLINATION": "high"}, "INCLINATION is 'high', not a number"),
        ({"INCLINATION": "nan"}, "inclination is nan"),
        ({"ECCENTRICITY": 12345}, "eccentricity is 12345"),
        ({"EPOCH": "3/1/2015 12:00"}, "A spreadsheet may have rewritten it"),
        ({"NORAD_CAT_ID": "x"}, "NORAD_CAT_ID is 'x'"),
        ({"REF_FRAME": "EME2000"}, "REF_FRAME is 'EME2000', not TEME"),
        ({"TIME_SYSTEM": "TAI"}, "TIME_SYSTEM is 'TAI', not UTC"),
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "not SGP4"),
    ],
)
def test_a_bad_value_is_refused_with_its_key(write, changes, cause):
    with pytest.raises(InputError, match=f"orbit.txt, .*{cause}"):
        parse(write([RECORD | changes]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[]", "no orbital elements"),
        (json.dumps([RECORD])[:-9], "bad JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[[1]]", "not an object"),
        (as_xml([RECORD])[:-9], "bad XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares XML entities"),
        ("<html><body>Please log in</body></html>", "no orbital elements"),
        (as_csv([RECORD])[:-20], "line 2: has 8 cells under 11 headers"),
    ],
    ids=lambda value: value[:24],
)
def test_a_damaged_file_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize("write", [*WRITERS, lambda records: tle()])
@given(start=st.integers(0, 450), length=st.integers(0, 30), noise=st.text(max_size=4))
def test_damage_gives_an_orbit_or_a_refusal_and_never_a_crash(write, start, length, noise):
    text = write([RECORD])
    start %= len(text)
    with suppress(InputError):
        assert parse(text[:start] + noise + text[start + length :])
