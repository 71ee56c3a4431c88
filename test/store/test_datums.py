"""A recording whose heights are above the ground already."""

from operator import methodcaller

from made_surveys import flight
from made_terrain import write_geotiff

import radiomap
from radiomap.core.terrain import GROUND
from radiomap.store.recorder import Recorder


def test_a_terrain_does_not_convert_them_again(tmp_path):
    with Recorder(tmp_path / "survey.db") as recorder:
        recorder.describe(methodcaller("save_datum", "one", GROUND))
        recorder.append(flight(height_m=30), "one")
    terrain = write_geotiff(tmp_path / "hill.tif")
    made = radiomap.make_map(
        radiomap.read_logs(tmp_path / "survey.db"), terrain=terrain, estimator="idw", validate=0, resolution=8
    )
    assert made.field().height_m == radiomap.open_survey(tmp_path, terrain=terrain).field().height_m == 30
