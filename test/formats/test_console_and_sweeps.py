"""Stamped console tables, and the sweeps of hackrf_sweep and soapy_power."""

import numpy as np
import pytest

from radiomap.core.errors import LimitError
from radiomap.core.quantities import RELATIVE
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.options import LogOptions

START_S = 1_714_816_800
SRSUE = """\
Opening 1 channels in RF device=default
Found Cell:  Mode=FDD, PCI=1, PRB=50
Current signal level unknown
---------Signal-----------|------DL------
rat  pci  rsrp   pl   cfo | mcs  snr  brate  bler
lte    1     0    0   0.0 |   0  n/a    0.0    0%
lte    1   -47   47 -1.2k |   9   20   3.1k    0%
 nr  500     4    0  881m |   2   31    0.0    0%
RF status: O=1, U=0, L=0
lte    1   -63   63 -457m |   9   20    13M    4%
--- disconnected ---
---------Signal-----------|-Neighbour-|------DL------
rat  pci  rsrp   pl   cfo | pci  rsrp | mcs  snr  brate  bler
\x1b[32mlte    1   -71   71   12u |   2   -80 |   9   20   3.1k    0%\x1b[0m
lte    2   -75   75   401 | n/a   n/a |   9   20   3.1k    0%
"""


@pytest.fixture
def parse(save):
    return lambda text, **options: read_log(save(text), LogOptions(**options))


def stamped(text, stamp=lambda i: f"[2024-05-04 10:00:{i:02}.000000] "):
    return "".join(f"{stamp(i)}{line}\n" for i, line in enumerate(text.splitlines()))


@pytest.mark.parametrize(
    ("stamp", "start_s"),
    [
        (lambda i: f"[2024-05-04 10:00:{i:02}.000000] ", START_S),
        (lambda i: f"2024-05-04T12:00:{i:02}+02:00: ", START_S),
        (lambda i: f"{START_S + i}.000000 ", START_S),
        (lambda i: f"May 04 10:00:{i:02} ", 36_000),
        (lambda i: f"10:00:{i:02}.000 -> ", 36_000),
    ],
)
def test_srsue_amid_chatter_and_under_two_headers(parse, stamp, start_s):
    log = parse(stamped(SRSUE, stamp))
    found = zip(log.levels.time - start_s, log.levels.source, log.levels.rss_dbm, strict=True)
    assert list(found) == [
        (6, "PCI 1", -47),
        (9, "PCI 1", -63),
        (13, "PCI 1", -71),
        (13, "PCI 2", -80),
        (14, "PCI 2", -75),
    ]
    assert "disconnected" in " ".join(log.notes) and "may hold levels" not in " ".join(log.notes)


def test_rows_before_the_first_header_count(parse):
    assert parse(stamped("1 -60 0%\npci rsrp bler\n1 -61 0%\n")).levels.rss_dbm.tolist() == [-60, -61]


def test_a_serial_monitors_csv_with_hostile_names(parse):
    rows = "".join(f"47.25,9.5{i},=<b>'{i % 2};,-6{i}\n" for i in range(4))
    log = parse(stamped(f"boot ok\nlat,lon,gateway,rssi\n{rows}")[:-2], separator=",")
    assert log.levels.source.tolist() == ["=<b>'0;", "=<b>'1;", "=<b>'0;"]
    assert log.levels.rss_dbm.tolist() == [-60, -61, -62]
    assert log.track.xyz[:, 0].tolist() == [9.5, 9.51, 9.52]


def test_a_table_whose_rows_begin_with_a_time_is_still_a_table(parse):
    log = parse("time x y rssi\n10:00:00 1 2 -60\n10:00:01 signal lost\n10:00:02 3 2 -62\n10:00:03 4 2 -63\n")
    assert log.levels.rss_dbm[np.isfinite(log.levels.rss_dbm)].tolist() == [-60, -62, -63]


def test_the_limit_on_a_console_table_holds(parse):
    with pytest.raises(LimitError):
        parse(stamped(f"start\n{'rsrp ' * 10_001}\n{'-60 ' * 10_001}"))


def hackrf(stamp):
    """Three sweeps of 2400 to 2420 MHz in bins of 1 MHz, with a carrier in the bin from 2412 to 2413 MHz."""
    return "".join(
        f"2024-05-04, {stamp(sweep, row)}, {low}000000, {low + 5}000000, 1000000.00, 20, "
        + ", ".join(f"{-20 - sweep if low + at == 2412 else -80:.2f}" for at in range(5))
        + "\n"
        for sweep in range(3)
        for row, low in enumerate((2400, 2410, 2405, 2415))
    )


@pytest.mark.parametrize(
    "stamp", [lambda sweep, row: f"10:00:0{sweep}.{row // 2}00000", lambda sweep, row: f"10:00:0{sweep + row // 2}"]
)
def test_hackrf_sweeps_interleaved_rows_make_whole_sweeps(parse, stamp):
    log = parse(hackrf(stamp), bands=["2412.6M:2412.9M", "2411.6M:2411.9M", "2400M:2420M"])
    levels = log.levels.rss_dbm.reshape(3, 3)
    assert levels[:, :2] == pytest.approx(np.array([[-20, -80], [-21, -80], [-22, -80]]))
    assert levels[:, 2] == pytest.approx(levels[:, 0] - 10 * np.log10(20), abs=1e-3)
    assert (log.quantity, log.lag_s) == (RELATIVE, 0)
    assert len(parse(hackrf(stamp)).levels.rss_dbm) == 3 * 4


def test_each_of_soapy_powers_hops_has_its_own_time(parse):
    text = "".join(
        f"2024-05-04, 10:00:{10 * n:02}, {low}, {low + 2e6}, 1000000.0, 4096, -9{n}.5, -9{n}.5\n"
        for n, low in enumerate([88e6, 90e6] * 3)
    )
    log = parse(text)
    assert (log.levels.time - log.lag_s - START_S).tolist() == [0, 10, 20, 30, 40, 50]
    assert log.levels.source.tolist() == ["88-90 MHz", "90-92 MHz"] * 3
