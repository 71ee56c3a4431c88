"""The flags that the verbs share."""

import made_logs
import pytest
import typer
from typer.testing import CliRunner

from radiomap.cli.inputs import AreaFlags, LogFlags, shared_flags
from radiomap.core.errors import InputError


@pytest.fixture
def invoke():
    """Runs a verb that takes both groups of flags, and gives the logs and the area that it read."""
    app, seen = typer.Typer(), []

    @app.command()
    @shared_flags
    def run(logs: LogFlags, area: AreaFlags):
        loaded = logs.read()
        seen.extend([loaded, area.read(loaded.readings.frame)])

    def call(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return seen

    return call


@pytest.fixture
def log(tmp_path):
    text = made_logs.table("when\tstrong\tweak", lambda f: f"{f['t'] + 1830}\t{{rss}}\t{{weak}}")
    (tmp_path / "radio.txt").write_text(text)
    return tmp_path / "radio.txt"


def test_the_flags_reach_the_readers(invoke, log, tmp_path):
    (tmp_path / "track.gpx").write_text(made_logs.gpx())
    (tmp_path / "shed.json").write_text('{"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]}')
    logs, area = invoke(
        *(log, "--column", "time=when", "--column", "level=3", "--separator", "tab"),
        *("--track", tmp_path / "track.gpx", "--clock-offset", "-0:30:30"),
        *("--buildings", tmp_path / "shed.json", "--building-height", 4),
    )
    made_logs.assert_on_track(logs.readings)
    assert logs.readings.rss_dbm.tolist() == (made_logs.RSS_DBM - 20).tolist()
    assert [each.height_m for each in area.buildings] == [4]


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--column", "rsrp", "ROLE=NAME"),
        ("--column", "colour=weak", "role of a column"),
        ("--column", "level=rsrp", "no column 'rsrp' among 'when'"),
        ("--clock-offset", "soon", "H:MM:SS"),
        ("--timezone", "Mars/Olympus", "no time zone"),
        ("--origin", "91,0", "not a place on Earth"),
        ("--encoding", "klingon", "no text encoding"),
        ("--format", "pdf", "format must be one of"),
        ("--format", "tlog", "not a MAVLink"),
        ("--track", "nowhere.gpx", "Cannot read nowhere.gpx"),
    ],
)
def test_a_wrong_value_is_named(invoke, log, flag, value, cause):
    with pytest.raises(InputError, match=cause):
        invoke(log, flag, value)
