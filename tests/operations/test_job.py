from pathlib import Path

import pytest

import orbitcal
from orbitcal import InputError
from orbitcal.operations.inbox import matching
from orbitcal.operations.job import Job

TEXT = """\
archive: архив
alerts: {change_nt: 300, no_data_days: 5}
spacecraft:
  - {mission: lightsail2, inputs: "inbox/*.txt", since: 2019-07-07, alerts: {no_data_days: 9}}
  - {mission: rax, name: zwölf, norad_id: 12}
"""


def load(folder, text, encoding="utf-8", newline="\n"):
    folder.mkdir(exist_ok=True)
    (folder / "job.yaml").write_text(text, encoding, newline=newline)
    return Job.load(folder / "job.yaml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_job_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    first, second = load(tmp_path, TEXT, encoding, newline).spacecraft
    assert first.folder == tmp_path / "архив/lightsail2"
    assert str(first.settings.since) == "2019-07-07"
    assert (second.mission.name, second.mission.norad_id) == ("zwölf", 12)


def test_a_western_code_page_is_read(tmp_path):
    job = load(tmp_path, TEXT.replace("архив", "données"), "cp1252")
    assert job.spacecraft[1].folder == tmp_path / "données/zwölf"


def test_a_code_page_is_refused_only_where_it_changes_a_name(tmp_path):
    text = TEXT.replace("zwölf", "twelve")
    with pytest.raises(InputError, match="line 1: not UTF-8"):
        load(tmp_path, text, "cp1251")
    commented = load(tmp_path, text.replace("архив", "archive  # архив"), "cp1251")
    assert commented.spacecraft[1].folder == tmp_path / "archive/twelve"


def test_a_spacecraft_overrides_only_the_thresholds_that_it_names(tmp_path):
    first, second = (one.settings.alerts for one in load(tmp_path, TEXT).spacecraft)
    assert (first.change_nt, first.no_data_days) == (300, 9)
    assert (second.change_nt, second.no_data_days) == (300, 5)


def test_the_jobs_own_folder_is_not_a_pattern(tmp_path):
    job = load(folder := tmp_path / "station [1]", TEXT)
    (folder / "inbox").mkdir()
    (file := Path(folder, "inbox/pass.txt")).touch()
    assert matching(job.spacecraft[0].settings.inputs) == ([file], [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("inputs:", "input:", r"(?s)line 4.*inputs"),
        ("change_nt: 300", "change_nt: -1", r"(?s)line 2.*change_nt"),
        ("change_nt: 300", "ignore: [failure]", "cannot be ignored"),
        ("change_nt: 300", "ignore: [steps]", "dead_sensor|step"),
        ("zwölf", "../elsewhere", "names a folder"),
        ("zwölf", "LightSail2", "is taken"),
        ("архив", "job.yaml", "is a file"),
        ("archive: архив\n", "", "archive"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": "21.7.2019"}, "not a date"),
        ({"as_of": "2019-07-01", "backfill_from": "2019-07-02"}, "Swap them"),
        ({"spacecraft": "lightsail"}, "lightsail2"),
        ({"workers": 0}, "from 1 up"),
        ({"scheduler": " "}, "the address is empty"),
    ],
)
def test_a_wrong_option_starts_no_archive(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        orbitcal.nightly(load(tmp_path, TEXT).path, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["job.yaml"]
