"""Channel state is read as it was written, or refused with the cause."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from radiomap import RadiomapError
from radiomap.formats.csi import read_csi

CSI = np.random.default_rng(0).normal(size=(6, 2, 4, 8, 2)) @ [1, 1j]
XY = np.arange(12.0).reshape(6, 2)
WRITERS = {
    "npz": lambda file, variables: np.savez(file, **variables),
    "compressed npz": lambda file, variables: np.savez_compressed(file, **variables),
    "mat": savemat,
    "compressed mat": lambda file, variables: savemat(file, variables, do_compression=True),
}


def written(folder, kind="npz", **variables):
    with (folder / "channels").open("wb") as file:
        WRITERS[kind](file, variables)
    return folder / "channels"


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"csi": CSI, "positions": XY}, {}),
        ({"H": CSI.T, "Pos": XY.T}, {"axes": "subcarrier, antenna, array, place"}),
        ({"a": CSI, "b": XY, "csi": XY}, {"csi": "a", "positions": "b"}),
        ({"csi": np.stack([CSI.real, CSI.imag], -1), "xy": XY}, {"axes": "place array antenna subcarrier part"}),
    ],
)
def test_each_layout_gives_the_same_channels(tmp_path, kind, variables, options):
    channels = read_csi(written(tmp_path, kind, **variables), **options)
    np.testing.assert_array_equal(channels.csi, CSI[..., None])
    np.testing.assert_array_equal(channels.positions, XY)


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        ({"csi": CSI.T, "xy": XY}, {}, "give axes="),
        ({"csi": CSI[:, 0].transpose(0, 2, 1), "xy": XY}, {}, "give axes="),
        ({"csi": CSI, "H": CSI, "xy": XY}, {}, "give csi= one of: csi, H, xy"),
        ({"csi": CSI}, {}, "give positions="),
        ({"csi": abs(CSI[:, :1]), "xy": XY}, {}, "phases"),
        ({"csi": CSI, "xy": XY[:5]}, {"axes": "place array antenna time"}, "6 places"),
        ({"csi": CSI, "xy": XY}, {"axes": "place antenna antenna time"}, "once each"),
        ({"csi": CSI, "xy": XY * np.nan}, {}, "finite"),
        ({"csi": np.array([{}]), "xy": XY}, {}, "Object arrays"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, variables, options, words):
    with pytest.raises(RadiomapError, match=f"channels: .*{words}"):
        read_csi(written(tmp_path, **variables), **options)


@pytest.mark.parametrize(("text", "words"), [(b"MATLAB 7.3 MAT-file", "-v7"), (b"x,y", "neither"), (b"", "empty")])
def test_other_files_are_named(tmp_path, text, words):
    (tmp_path / "a.mat").write_bytes(text)
    with pytest.raises(RadiomapError, match=words):
        read_csi(tmp_path / "a.mat")


@given(kind=st.sampled_from(list(WRITERS)), share=st.floats(0, 0.98))
def test_a_file_cut_short_is_refused(tmp_path_factory, kind, share):
    path = written(tmp_path_factory.mktemp("cut"), kind, xy=XY, csi=CSI)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(RadiomapError):
        read_csi(path)


def test_an_unknown_number_type_in_a_mat_file_is_refused_before_scipy_crashes_on_it(tmp_path):
    path = written(tmp_path, "mat", xy=XY, csi=CSI)
    doubles = np.array([9, XY.nbytes], "<u4").tobytes()
    path.write_bytes(path.read_bytes().replace(doubles, b"\xee" + doubles[1:]))
    with pytest.raises(RadiomapError, match="damaged"):
        read_csi(path)
