"""Error and band at any height: `python benchmarks/volume.py [network] [city] [model]`."""

import sys
from functools import partial

import numpy as np
from accuracy import score, table
from data_folder import DATA
from scipy.ndimage import gaussian_filter, label, shift
from scipy.spatial.distance import cdist

import radiomap
from radiomap import read_logs
from radiomap.sim.worlds import gudmundson, load_world

HEIGHTS_M = (5, 15, 25, 40)
SPLITS = {"All four heights": (HEIGHTS_M, HEIGHTS_M), "Streets from above": ((25, 40), (5, 15)), "15 m": ((15,), (15,))}
CELL = "{:.2f} dB, {:.0%}".format


def predicted(grid, xyz, rss, asked, time=None, name="auto", **options):
    estimator = radiomap.estimator(name, grid, **options)
    estimator.add(xyz, rss, time)
    return estimator.predict(asked)


def inverse_distance(xyz, rss, asked):
    parts = (1 / (cdist(part, xyz, "sqeuclidean") + 1e-6) for part in np.array_split(asked, len(asked) // 1000 + 1))
    return np.concatenate([weights @ rss / weights.sum(axis=1) for weights in parts])


def network():
    """Flights through a live network: some heights are given whole, and others are asked."""
    log = read_logs(DATA / "uav_cells/cells.csv").readings
    splits = {
        "Halfway between flights 30 m apart": ((30, 60, 90, 120, 150), (45, 75, 105, 135)),
        "10 to 30 m above the highest flight": ((60, 90, 120), (130, 140, 150)),
        "20 to 40 m below the lowest flight": ((60, 90, 120), (20, 30, 40)),
        "30 m above or below the only flight": ((90,), (60, 120)),
    }

    def cell(heights_m, name):
        errors, deviations = [], []
        for own in log[log.heard].by_source().values():
            given, asked = (own[np.isin(own.xyz[:, 2], each)] for each in heights_m)
            if name is None:
                errors.append(inverse_distance(given.xyz, given.rss_dbm, asked.xyz) - asked.rss_dbm)
            else:
                at = predicted(radiomap.Grid.around(log.xyz), given.xyz, given.rss_dbm, asked.xyz, given.time, name)
                errors.append(at.mean - asked.rss_dbm)
                deviations.append(at.reading_std)
        return CELL(*score(errors, deviations)) if name else f"{score(errors, [np.ones(1)])[0]:.2f} dB"

    table("Asked", {"`auto`": "auto", "`idw`, by layers": "idw", "Inverse distance in 3-D": None}, splits, cell)


def misdrawn(roofs_m, rng):
    """Each block is 3 m (RMS) too high or low and 2 m out of place, and a tenth of them are missing."""
    blocks, count = label(roofs_m > 0.5)
    drawn = np.zeros(roofs_m.shape)
    for number in 1 + np.flatnonzero(rng.random(count) > 0.1):
        own, angle = np.where(blocks == number, (roofs_m + rng.normal(0, 3)).clip(1), 0), rng.uniform(0, 2 * np.pi)
        drawn = np.maximum(drawn, shift(own, (2 / 3 * np.sin(angle), 2 / 3 * np.cos(angle)), order=0))
    return drawn


def in_open_air(world, heights_m):
    xy, roofs_m = world.grid.centres(), world.height_m.ravel()
    return np.vstack([np.column_stack([xy, np.full(len(xy), each)])[roofs_m < each] for each in heights_m])


def on_worlds(worlds, split, roofs, name="auto"):
    """From 200 random cells at the flown heights. `roofs` gives the keywords of the estimator's grid."""
    rng, errors, deviations = np.random.default_rng(0), [], []
    for number, (world, truth) in enumerate(worlds):
        flown, asked = (in_open_air(world, each) for each in split)
        flown, asked = rng.choice(flown, 200, replace=False), asked[::5]
        grid = radiomap.Grid((0, 0), 3.0, world.grid.shape, **roofs(world.height_m, np.random.default_rng(number)))
        at = predicted(grid, flown, truth.measure(flown)[:, 0], asked, name=name)
        errors.append(at.mean - truth.measure(asked)[:, 0])
        deviations.append(at.std)
    return CELL(*score(errors, deviations))


def city():
    """Paris, on which nothing was tuned."""
    sites = [load_world(file).only(each) for file in sorted(DATA.glob("volumes/etoile_*.npz")) for each in (0, 1)]
    traced = [(each, each) for each in sites]
    ignoring = [(each, gudmundson(each.grid.with_blocked(None), 1, seed=seed)) for seed, each in enumerate(sites)]
    true, none = (lambda roofs_m, rng: {"roofs_m": roofs_m}), (lambda roofs_m, rng: {})
    rows = {
        "True roofs": partial(on_worlds, traced, roofs=true),
        "Misdrawn roofs": partial(on_worlds, traced, roofs=lambda roofs_m, rng: {"roofs_m": misdrawn(roofs_m, rng)}),
        "True roofs, `hybrid`": partial(on_worlds, traced, roofs=true, name="hybrid"),
        "No roofs": partial(on_worlds, traced, roofs=none),
        "A signal that ignores the roofs": partial(on_worlds, ignoring, roofs=true),
        "The same with no roofs": partial(on_worlds, ignoring, roofs=none),
    }
    table("Given", SPLITS, rows, lambda row, split: row(split))


def model():
    """Model worlds of 1,920 m a side, read at 200 random places at 30 and 60 m, with each part and without."""

    def hills(rng):
        ground = gaussian_filter(rng.normal(size=(64, 64)), 5)
        grid = radiomap.Grid((0, 0), 30.0, (64, 64), terrain_m=25 * ground / ground.std())
        world = gudmundson(grid, 1, seed=rng, obstructed=True)
        return grid, lambda xyz: world.measure(xyz)[:, 0]

    def sector(rng):
        """3GPP TR 38.901's element, 65° wide and 30 dB down at the back."""
        world, facing = gudmundson(radiomap.Grid((0, 0), 30.0, (64, 64)), 1, seed=rng), rng.uniform(0, 360)

        def measure(xyz):
            off = (np.degrees(np.arctan2(*(xyz - world.tx_xyz[0]).T[1::-1])) - facing + 180) % 360 - 180
            return world.measure(xyz)[:, 0] - np.minimum(12 * (off / 65) ** 2, 30)

        return world.grid, measure

    def cell(case, left_out):
        (make, part), errors, deviations = case, [], []
        for rng in map(np.random.default_rng, range(12)):
            grid, measure = make(rng)
            places = np.column_stack([rng.permutation(grid.centres()), rng.choice([30.0, 60.0], grid.size)])
            at = predicted(grid, places[:200], measure(places[:200]), places[200:], without=[part] * left_out)
            errors.append(at.mean - measure(places[200:]))
            deviations.append(at.std)
        return CELL(*score(errors, deviations))

    rows = {"Hills, and `shadows`": (hills, "shadows"), "A sector antenna, and `pattern`": (sector, "pattern")}
    table("World and part", {"With": False, "Without": True}, rows, cell)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["network", "city", "model"]:
        {"network": network, "city": city, "model": model}[name]()
