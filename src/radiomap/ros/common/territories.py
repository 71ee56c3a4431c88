"""A fleet's notices as messages. `flight.territory.holders` tells from the latest ones who holds each cell."""

from array import array

import numpy as np
from radio_survey.msg import Territories
from std_msgs.msg import Header

from radiomap.core.fleet import MAX_VEHICLES
from radiomap.core.grid import Grid
from radiomap.flight.territory import Notice


def to_territories(header: Header, notice: Notice) -> Territories:
    """The notice as a message."""
    cells = notice.ledger.ravel()
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    return Territories(
        header=header,
        sender=notice.sender,
        site=notice.site,
        token=notice.token,
        echoes=array("Q", notice.echoes),
        astray=notice.astray,
        run_lengths=array("I", np.diff(starts, append=len(cells)).tolist()),
        run_values=array("I", cells[starts].tolist()),
    )


def from_territories(message: Territories, grid: Grid) -> Notice:
    """The notice in a message. One that does not fit the grid gets the `site` -1, which matches none."""
    lengths, values = np.array(message.run_lengths, np.int64), np.array(message.run_values, np.int64)
    fits = len(lengths) == len(values) and lengths.sum() == grid.size and message.sender < MAX_VEHICLES
    ledger = np.repeat(values, lengths) if fits else np.zeros(grid.size, np.int64)
    echoes = [*message.echoes, *[0] * MAX_VEHICLES][:MAX_VEHICLES]
    site = message.site if fits else -1
    return Notice(message.sender, site, message.token, echoes, ledger.reshape(grid.shape), message.astray)
