"""The field models, against ppigrf and closed forms."""

from datetime import UTC, datetime
from importlib.resources import files

import numpy as np
import ppigrf
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitcal.errors import InputError
from orbitcal.reference import site_field_enu_nt
from orbitcal.reference.harmonics import REFERENCE_RADIUS_KM, synthesise
from orbitcal.reference.shc import igrf, parse_shc

PICOTESLA_NT = 1e-3
DIPOLE = "# A dipole\n1 1 2 2 1\n2010.0 2020.0\n1 0 -30000 -29000\n1 1 0 0\n1 -1 0 0\n"
EQUATOR_KM = np.array([[REFERENCE_RADIUS_KM, 0.0, 0.0]])


def unix_s(*date):
    return datetime(*date, tzinfo=UTC).timestamp()


def places(count):
    rng = np.random.default_rng(1)
    return rng.uniform([-90, -180, 0], [90, 180, 2000], (count, 3)).T


def ppigrf_enu_nt(latitude, longitude, altitude, date):
    return np.stack(ppigrf.igrf(longitude, latitude, altitude, datetime(*date)), axis=-1)[0]


@pytest.mark.parametrize(
    "date", [(1900, 1, 1), (1987, 6, 5, 4), (2020, 1, 1), (2024, 12, 31, 23), (2030, 1, 1)]
)
def test_the_magnitude_agrees_with_ppigrf(date):
    where = places(200)
    found_nt, expected_nt = site_field_enu_nt(*where, unix_s(*date)), ppigrf_enu_nt(*where, date)
    assert np.linalg.norm(found_nt, axis=1) == pytest.approx(
        np.linalg.norm(expected_nt, axis=1), abs=PICOTESLA_NT
    )
    assert found_nt == pytest.approx(expected_nt, abs=PICOTESLA_NT)


@pytest.mark.parametrize("pole", [90.0, -90.0])
def test_the_poles_agree_with_ppigrf_just_beside_them(pole):
    longitude, date = np.array([0.0, 77.0, -150.0]), (2022, 2, 2)
    # ppigrf divides by zero at the pole itself. A millimetre away, the field is 1e-5 nT off.
    expected_nt = ppigrf_enu_nt(pole - np.sign(pole) * 1e-8, longitude, 500.0, date)
    found_nt = site_field_enu_nt(pole, longitude, 500.0, unix_s(*date))
    assert found_nt == pytest.approx(expected_nt, abs=PICOTESLA_NT)
    assert np.isfinite(igrf().magnitude_nt(np.array([[0, 0, pole * 80]]), np.zeros(1))).all()


def test_each_sample_has_its_own_time():
    dates = [(2026, 7, 1), (1961, 4, 12), (2014, 12, 31, 23, 59), (2015, 1, 1, 0, 1)]
    where = places(len(dates))
    table_nt = ppigrf.igrf(*where[[1, 0, 2]], [datetime(*date) for date in dates])
    expected_nt = np.stack([np.diag(part) for part in table_nt], axis=1)
    found_nt = site_field_enu_nt(*where, np.array([unix_s(*date) for date in dates]))
    assert found_nt == pytest.approx(expected_nt, abs=PICOTESLA_NT)


def test_a_long_series_equals_its_parts():
    where, time_unix_s = places(3000), unix_s(2021, 1, 1)
    whole_nt = site_field_enu_nt(*where, time_unix_s)
    assert whole_nt[-5:] == pytest.approx(site_field_enu_nt(*where[:, -5:], time_unix_s), abs=1e-8)


@pytest.mark.parametrize("date", [(1899, 12, 31), (2030, 1, 2)])
def test_a_date_outside_the_model_is_an_error(date):
    with pytest.raises(InputError, match=r"outside the field model IGRF-14.*--field-model"):
        site_field_enu_nt(0, 0, 0, unix_s(*date))


@pytest.mark.parametrize("site", [(91, 0, 0), (0, 400, 0), (0, 0, 420_000), (np.nan, 0, 0)])
def test_a_site_that_is_nowhere_is_refused(site):
    with pytest.raises(InputError, match="order and units"):
        site_field_enu_nt(*site, 0.0)


@given(st.integers(1, 60), st.integers(0, 2**32))
def test_a_field_of_any_degree_has_no_divergence_and_no_curl(degree, seed):
    rng = np.random.default_rng(seed)
    gauss_nt = np.tril(rng.normal(size=(degree + 1, degree + 1, 2)) @ [1, 1j])
    gauss_nt[:, 0] = gauss_nt[:, 0].real
    direction = rng.normal(size=3)
    point_km = 6500 * direction / np.linalg.norm(direction)
    steps_km = 0.01 * np.vstack([np.eye(3), -np.eye(3)])
    ahead, behind = synthesise(gauss_nt[None], point_km + steps_km)[0].reshape(2, 3, 3)
    gradient = (ahead - behind) / np.abs(ahead - behind).max()
    assert np.trace(gradient) == pytest.approx(0, abs=1e-6)
    assert gradient == pytest.approx(gradient.T, abs=1e-6)


def test_another_shc_file_agrees_with_ppigrf_reading_it():
    path, date = files("ppigrf") / "IGRF13.shc", datetime(2023, 5, 1)
    radial_nt, south_nt, east_nt = np.ravel(ppigrf.igrf_gc(6900, 90, 0, date, coeff_fn=str(path)))
    model = parse_shc(path.read_text(), "models/IGRF13.shc")
    found_nt = model.field_itrs_nt(np.array([[6900.0, 0, 0]]), np.array([unix_s(2023, 5, 1)]))
    assert model.name == "IGRF13.shc"
    assert found_nt[0] == pytest.approx([radial_nt, east_nt, -south_nt], abs=PICOTESLA_NT)


def equator_nt(text, *date):
    return parse_shc(text, "m.shc").magnitude_nt(EQUATOR_KM, np.array([unix_s(*date)]))[0]


def test_a_dipole_has_its_closed_form_and_no_value_outside_its_years():
    assert equator_nt(DIPOLE, 2015, 1, 1) == pytest.approx(29_500)
    assert np.isnan(equator_nt(DIPOLE, 2020, 1, 2))


def test_a_static_block_adds_to_the_core():
    crust = "2 2 1 1 0\n2005.0\n2 0 0\n2 1 0\n2 -1 0\n2 2 100\n2 -2 0\n"
    # On the equator at longitude 0, g22 gives a radial field of 3 P22 g22, with P22 = √3 / 2.
    expected_nt = np.hypot(29_500, 150 * np.sqrt(3))
    assert equator_nt(DIPOLE + crust, 2015, 1, 1) == pytest.approx(expected_nt)


def test_a_spline_of_higher_order_is_followed_between_its_snapshots():
    parabola = "1 1 3 3 2\n2000 2008 2016\n1 0 -30000 -30400 -31600\n1 1 0 0 0\n1 -1 0 0 0\n"
    assert equator_nt(parabola, 2004, 1, 1) == pytest.approx(30_100)


@pytest.mark.parametrize(
    ("old", "new"),
    [("1 -1 ", "1 1 "), ("-30000", "-3.0D+04"), (" ", "\t"), ("\n", "  # note\n\n")],
    ids=["h under a positive order", "Fortran exponent", "tabs", "comments"],
)
def test_other_spellings_of_an_shc_file(old, new):
    tilted = DIPOLE.replace("1 1 0 0", "1 1 -1500 -1400").replace("1 -1 0 0", "1 -1 5000 4000")
    expected_nt = equator_nt(tilted, 2012, 1, 1)
    assert equator_nt(tilted.replace(old, new), 2012, 1, 1) == expected_nt


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (DIPOLE, "", "holds no coefficients"),
        ("1 1 2 2 1", "2020.0 WMM-2020 12/10/2019", "line 2: expected an SHC header"),
        ("1 1 2 2 1", "1 9000 2 2 1", "line 2: the limits are degree 400"),
        ("2010.0 2020.0", "2020.0 2010.0", "line 3: expected decimal years in rising order"),
        ("1 -1 0 0\n", "", "ends before its last coefficient"),
        ("1 1 0 0", "1 1 0", "line 5: expected 4 finite numbers, found 3"),
        ("1 1 0 0", "1 1 0 x", "line 5: could not convert"),
        ("1 1 0 0", "1 0 0 0", "line 5: degree 1, order 0 is repeated"),
        ("-30000 -29000", "-30 -29", "its dipole is 29 nT"),
    ],
)
def test_a_damaged_shc_file_is_refused_with_its_line(old, new, cause):
    with pytest.raises(InputError, match=f"m.shc.*{cause}"):
        parse_shc(DIPOLE.replace(old, new), "m.shc")
