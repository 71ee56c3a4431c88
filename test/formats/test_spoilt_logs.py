"""A clean log that is spoilt at random gives the clean readings, a warning or a refusal; never others in silence."""

import os
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_logs import START_S, written

from radiomap.core.errors import InputError

EXAMPLES = int(os.environ.get("RADIOMAP_EXAMPLES", "60"))
SEEDS = st.integers(0, 2**32 - 1)
PLACEHOLDERS = (-1, 0, -24, -10, 1, 85, 99, 100, 127, 255, 299, 32767, 2147483647, -128, -140, -200, -999)


class Log:
    """A lawnmower past one to three transmitters, as a long or a wide table, in degrees or metres."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        legs, steps, step_m = random.integers(5, 9), random.integers(8, 14), random.choice([2.0, 8.0, 30.0])
        xy = step_m * np.array([(i if leg % 2 else steps - 1 - i, leg) for leg in range(legs) for i in range(steps)])
        xy += random.normal(0, step_m / 10, xy.shape)
        transmitters = random.uniform(0, xy.max(axis=0), (random.integers(1, 4), 2))
        loss = 25 * np.log10(np.hypot(np.linalg.norm(xy[:, None] - transmitters, axis=2) / step_m, 0.5))
        rss = (random.uniform(-62, -50) - loss + random.normal(0, random.uniform(1, 3), loss.shape)).round(
            random.integers(2)
        )
        place = {"x": xy[:, 0].round(2), "y": xy[:, 1].round(2)}
        if random.random() < 0.5:
            place = {"latitude": (47.2 + xy[:, 1] / 111e3).round(7), "longitude": (-9.5 + xy[:, 0] / 75e3).round(7)}
        seconds = START_S + 2 * np.arange(len(xy))
        shared = {"time": [*map(written, seconds)] if random.random() < 0.5 else seconds, **place}
        shared |= {"speed": random.uniform(1, 9, len(xy)).round(1)}
        if len(transmitters) > 1 and random.random() < 0.5:
            columns = {title: np.repeat(cells, len(transmitters)) for title, cells in shared.items()}
            columns |= {
                "source": np.tile(["north", "south", "east"][: len(transmitters)], len(xy)),
                "rssi": rss.ravel(),
            }
        else:
            columns = shared | {f"rssi_{n}" if len(transmitters) > 1 else "rssi": own for n, own in enumerate(rss.T)}
        self.titles = [*columns]
        self.rows = [[str(cell) for cell in row] for row in zip(*columns.values(), strict=True)]
        self.touched = 0

    @property
    def text(self):
        return "\n".join(map(",".join, [self.titles, *self.rows])) + "\n"

    def some_rows(self, most):
        """Scattered or in one run."""
        count = self.random.integers(1, max(most * len(self.rows), 2))
        start = self.random.integers(len(self.rows) - count + 1)
        scattered = self.random.choice(len(self.rows), count, replace=False)
        self.touched += count
        return [self.rows[at] for at in (scattered if self.random.random() < 0.5 else range(start, start + count))]

    def level_columns(self):
        return [at for at, title in enumerate(self.titles) if title.startswith("rssi")]

    def reorder_columns(self):
        order = self.random.permutation(len(self.titles))
        self.titles, *self.rows = ([row[at] for at in order] for row in (self.titles, *self.rows))

    def rename_a_column(self):
        self.titles[self.random.integers(len(self.titles))] = self.random.choice(["foo", "val", "col 7", "misc"])

    def shift_rows(self):
        for row in self.some_rows(0.1):
            at = self.random.integers(len(row))
            row.pop(at) if self.random.random() < 0.5 else row.insert(at, self.random.choice([row[at], "7", ""]))

    def put_a_placeholder(self):
        value, column = str(self.random.choice(PLACEHOLDERS)), self.random.choice(self.level_columns())
        for row in self.some_rows(0.6):
            row[column] = value

    def lose_the_sign(self):
        for row in self.some_rows(0.9) if self.random.random() < 0.5 else self.rows:
            for column in self.level_columns():
                row[column] = row[column].lstrip("-")


def tally(logs, frame):
    """Each heard reading, with its source known by its company and not by its name."""
    readings = logs.readings.in_frame(frame)
    heard = readings[readings.heard]
    return [
        Counter(zip(*own.xyz[:, :2].round(2).T.tolist(), own.rss_dbm.tolist(), own.time.tolist(), strict=True))
        for own in heard.by_source().values()
    ]


def silent_fault(read, log, *spoilers):
    """What is wrong with the way that the spoilt log is read; nothing if it is right, or if the user is warned."""
    clean = read(log.text)
    for spoil in spoilers:
        spoil(log)
    try:
        spoilt = read(log.text)
    except InputError:
        return ""
    if spoilt.warnings:
        return ""
    if spoilt.readings.quantity != clean.readings.quantity or (spoilt.readings.frame is None) != (
        clean.readings.frame is None
    ):
        return f"another unit: {spoilt}"
    wanted, found = (tally(each, clean.readings.frame) for each in (clean, spoilt))
    if len(wanted) != len(found) or not all(any(not own - each for each in wanted) for own in found):
        return f"readings that the clean log lacks: {spoilt}"
    lost = sum(each.total() for each in wanted) - sum(each.total() for each in found)
    if lost > log.touched * len(log.level_columns()):
        return f"{lost} readings are lost, more than were spoilt: {spoilt}"
    said = "".join(set(spoilt.notes) - set(clean.notes))
    return "" if not lost or "skipped" in said or "not heard" in said else f"{lost} readings are lost unsaid: {spoilt}"


@settings(max_examples=EXAMPLES)
@given(SEEDS)
def test_a_clean_log_is_read_whole_and_gets_no_warning(read, seed):
    log = Log(seed)
    log.reorder_columns()
    logs = read(log.text)
    assert logs.warnings == []
    assert logs.readings.heard.sum() == len(log.rows) * len(log.level_columns())


@pytest.mark.parametrize(
    "spoil", [Log.reorder_columns, Log.rename_a_column, Log.shift_rows, Log.put_a_placeholder, Log.lose_the_sign]
)
@settings(max_examples=EXAMPLES)
@given(SEEDS, st.booleans())
def test_a_spoilt_log_is_never_misread_in_silence(read, spoil, seed, reordered):
    assert silent_fault(read, Log(seed), *[Log.reorder_columns] * reordered, spoil) == ""


def test_the_judge_finds_a_misreading_that_no_check_can_see(read):
    def add_3_db(log):
        for row in log.rows:
            row[log.level_columns()[0]] = str(float(row[log.level_columns()[0]]) + 3)

    assert "the clean log lacks" in silent_fault(read, Log(0), add_3_db)
