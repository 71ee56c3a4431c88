-- The survey file, version 3. Lengths are metres and times seconds; NULL is unknown. Levels are in the unit of the
-- table quantity, whatever a column's name says. An older file is brought up to date by the parts that it lacks.

-- One run of a vehicle, or one imported log. Its readings' x (east) and y (north) are about its own WGS 84 origin.
-- The origin of the first flight that has one is the survey's: transmitters and maps are placed about that.
CREATE TABLE flights (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    latitude REAL,
    longitude REAL
);

CREATE TABLE sensors (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
);

-- What was heard: an access point, a cell, a channel.
CREATE TABLE sources (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
);

-- Never changed once written. rss_dbm is NULL where the radio listened and heard nothing.
CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    flight INTEGER NOT NULL REFERENCES flights,
    sensor INTEGER NOT NULL REFERENCES sensors,
    serial INTEGER NOT NULL,
    source INTEGER NOT NULL REFERENCES sources,
    time REAL,
    x REAL NOT NULL,
    y REAL NOT NULL,
    z REAL,
    rss_dbm REAL,
    UNIQUE (flight, sensor, serial)
);

-- How much higher a sensor read on a flight than the reference did; the maps were made with it taken off.
CREATE TABLE offsets (
    flight INTEGER NOT NULL REFERENCES flights,
    sensor INTEGER NOT NULL REFERENCES sensors,
    offset_db REAL NOT NULL,
    std_db REAL,
    PRIMARY KEY (flight, sensor)
);

-- known is 1 for a place that the user gave, 0 for an estimate.
CREATE TABLE transmitters (
    source INTEGER PRIMARY KEY REFERENCES sources,
    x REAL NOT NULL,
    y REAL NOT NULL,
    z REAL,
    known INTEGER NOT NULL,
    radius_90_m REAL
);

-- level = power_dbm - 10 exponent log10(metres from the transmitter), give or take shadowing_db.
CREATE TABLE models (
    source INTEGER NOT NULL REFERENCES sources,
    height_m REAL,
    power_dbm REAL NOT NULL,
    exponent REAL NOT NULL,
    shadowing_db REAL NOT NULL
);

-- The site. kind is 'fence', 'no-fly' or 'building'; outline is well-known text (WKT) in the survey's metres.
CREATE TABLE shapes (
    kind TEXT NOT NULL,
    height_m REAL,
    outline TEXT NOT NULL
);

-- One source at one height. last_reading is the highest readings.id that the file held when the map was made.
-- Blobs are zlib streams of little-endian values, row by row from the south-west: mean and std float32,
-- blocked uint8, and visited (x, y) pairs of float64.
CREATE TABLE maps (
    source INTEGER NOT NULL REFERENCES sources,
    height_m REAL,
    estimator TEXT NOT NULL,
    last_reading INTEGER NOT NULL,
    readings INTEGER NOT NULL,
    west REAL NOT NULL,
    south REAL NOT NULL,
    resolution_m REAL NOT NULL,
    row_count INTEGER NOT NULL,
    column_count INTEGER NOT NULL,
    correlation_m REAL,
    noise_db REAL NOT NULL,
    mean BLOB NOT NULL,
    std BLOB NOT NULL,
    blocked BLOB NOT NULL,
    visited BLOB NOT NULL
);

-- Added in version 2.

-- What every level measures: 'dbm', 'relative', 'snr', 'rsrq', 'quality' or 'counts'. One row, from the first reading on.
CREATE TABLE quantity (
    name TEXT NOT NULL
);

INSERT INTO quantity SELECT 'dbm' FROM readings LIMIT 1;

-- Doubts about the logs that could make the maps wrong, a sentence each.
CREATE TABLE warnings (
    sentence TEXT NOT NULL UNIQUE
);

-- The chance that the source is heard at all, as float32 like mean; NULL if no dead zone is marked.
ALTER TABLE maps ADD COLUMN heard BLOB;

-- Added in version 3.

-- The ground, in the survey's metres: at most one row. elevation is a blob like maps.mean, for the middle of each cell.
-- With it, the heights of maps, models, transmitters and shapes are above the ground below. Readings stay as logged.
CREATE TABLE terrain (
    west REAL NOT NULL,
    south REAL NOT NULL,
    resolution_m REAL NOT NULL,
    row_count INTEGER NOT NULL,
    column_count INTEGER NOT NULL,
    elevation BLOB NOT NULL
);

-- What the z of a flight's readings counts from: 'take-off', 'ground', 'sea', or the elevation of z = 0 as a number.
ALTER TABLE flights ADD COLUMN datum;

-- The options of the maps' estimator, each value in JSON.
CREATE TABLE options (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

-- The maps' error with whole heights or flights held out, as block says. Those lay gap_m above or below the rest.
CREATE TABLE errors (
    source INTEGER NOT NULL REFERENCES sources,
    rmse_db REAL NOT NULL,
    band_share REAL NOT NULL,
    readings INTEGER NOT NULL,
    block TEXT NOT NULL,
    gap_m REAL NOT NULL
);
