"""One short flight, written as each kind of log."""

import struct
from datetime import datetime, timezone
from functools import reduce
from operator import xor

import numpy as np

COUNT = 30
START_S = 1_700_000_000  # 2023-11-14 22:13:20 UTC
TIME = START_S + np.arange(COUNT, dtype=float)
LATITUDE = (-33.9 + 1e-4 * np.arange(COUNT)).round(7)
LONGITUDE = (151.2 + 2e-4 * (np.arange(COUNT) % 7)).round(7)
HEIGHT_M = np.where((np.arange(COUNT) < 5) | (np.arange(COUNT) >= COUNT - 3), 0.0, 30.0)
RSS_DBM = -60.5 - (np.arange(COUNT) * 7) % 23
RAW = 100 + np.arange(COUNT)
REPORTS = [(raw, raw - 19, 100, 30, 30, 0, 0) for raw in RAW.tolist()]
"""A SiK radio's rssi, remrssi, txbuf, noise, remnoise, rxerrors and fixed."""
OTHER_RADIOS = {
    "ExpressLRS": ((255, 68), lambda dbm: (int((140 + dbm) * 2.55), -dbm, 100, 9, 0, 0, 0)),
    "mLRS": ((51, 68), lambda dbm: (((dbm + 120) * 254 + 35) // 70, 255, 100, 3, 255, 0, 0)),
    "wfb-ng": ((3, 68), lambda dbm: (dbm % 256, dbm % 256, 100, -95 % 256, 0, 2, 7)),
    "DroneBridge": ((1, 68), lambda dbm: (dbm % 256, 255, 0, 255, 255, 0, 255)),
    "ESP8266": ((1, 240), lambda dbm: (dbm % 256, 0, 100, 0, 1, 0, 0)),
}
"""Each firmware's sender, and its report of a level, as its source fills them in."""
GROUND_M = 120.0


def written(seconds, spelling="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(seconds, timezone.utc).strftime(spelling)


def table(header, row, count=COUNT):
    """`row` is a format of the flight's fields, or a function of them."""
    lines = [header]
    for i in range(count):
        fields = {"i": i, "t": int(TIME[i]), "lat": LATITUDE[i], "lon": LONGITUDE[i], "z": HEIGHT_M[i]}
        fields |= {"rss": RSS_DBM[i], "weak": RSS_DBM[i] - 20, "x": 2.5 * i, "y": 3.5 * (i % 7)}
        fields |= {"clock": written(TIME[i], "%H:%M:%S"), "third": i // 10, "turn": i % 3}
        lines.append((row(fields) if callable(row) else row).format(**fields))
    return "\n".join(lines) + "\n"


def gpx():
    points = table("", lambda f: '<trkpt lat="{lat}" lon="{lon}">' + _gpx_fields(f) + "</trkpt>")
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{points}</trkseg></trk></gpx>'


def _gpx_fields(fields):
    return f"<ele>{GROUND_M + fields['z']}</ele><time>{written(fields['t'])}</time>"


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(kinds=("GGA", "RMC"), start_s=START_S):
    text = ""
    for i in range(COUNT):
        south, east = (f"{int(abs(v))}{abs(v) % 1 * 60:09.6f}" for v in (LATITUDE[i], LONGITUDE[i]))
        fix, clock = f"{south},S,{east},E", written(start_s + i, "%H%M%S.00")
        bodies = {
            "GGA": f"GNGGA,{clock},{fix},1,08,0.9,{GROUND_M + HEIGHT_M[i]},M,22.0,M,,",
            "RMC": f"GNRMC,{clock},A,{fix},0.1,84.4,{written(start_s + i, '%d%m%y')},,,A",
        }
        text += "".join(sentence(bodies[kind]) for kind in kinds)
    return text


def tlog(version=2, signed=False, lag_s=None, reports=REPORTS, sender=(51, 68)):
    from pymavlink.dialects.v20 import ardupilotmega as dialect

    vehicle, radio = dialect.MAVLink(None, 1, 1), dialect.MAVLink(None, *sender)
    vehicle.signing.secret_key, vehicle.signing.sign_outgoing = bytes(32), signed
    frames = []
    for i in range(COUNT):
        place = (round(LATITUDE[i] * 1e7), round(LONGITUDE[i] * 1e7), 0, round(HEIGHT_M[i] * 1e3))
        late_s = 0 if lag_s is None else lag_s[i]
        frames += [
            (TIME[i], vehicle, vehicle.heartbeat_encode(2, 3, 0, 0, 0)),
            (TIME[i] + late_s, vehicle, vehicle.global_position_int_encode(5000 + 1000 * i, *place, 0, 0, 0, 0)),
            (TIME[i], radio, radio.radio_status_encode(*reports[i])),
            (TIME[i], vehicle, vehicle.named_value_float_encode(0, b"lte", RSS_DBM[i])),
        ]
    return b"".join(
        struct.pack(">Q", round(time * 1e6)) + message.pack(link, force_mavlink1=version == 1)
        for time, link, message in sorted(frames, key=lambda frame: frame[0])
    )


_DATAFLASH = {
    "GPS": (130, "QBBIHLLe", "QBBIHiii", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt"),
    "POS": (131, "QLLff", "Qiiff", "TimeUS,Lat,Lng,Alt,RelHomeAlt"),
    "RAD": (132, "QBBBBBHH", "QBBBBBHH", "TimeUS,RSSI,RemRSSI,TxBuf,Noise,RemNoise,RxErrors,Fixed"),
}


def dataflash(names=tuple(_DATAFLASH), reports=REPORTS):
    def declared(number, length, *texts):
        return b"\xa3\x95\x80" + struct.pack("BB4s16s64s", number, length, *(each.encode() for each in texts))

    data = declared(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
    for name, (number, codes, packing, labels) in _DATAFLASH.items():
        data += declared(number, 3 + struct.calcsize(f"<{packing}"), name, codes, labels)
    for i in range(COUNT):
        week, week_s = divmod(int(TIME[i]) - 315_964_800 + 18, 604_800)
        place, altitude_m = (round(LATITUDE[i] * 1e7), round(LONGITUDE[i] * 1e7)), GROUND_M + HEIGHT_M[i]
        values = {
            "GPS": (0, 3, week_s * 1000, week, *place, round(altitude_m * 100)),
            "POS": (*place, altitude_m, HEIGHT_M[i]),
            "RAD": reports[i],
        }
        for name in names:
            number, _, packing, _ = _DATAFLASH[name]
            data += struct.pack(f"<2sB{packing}", b"\xa3\x95", number, (40 + i) * 10**6, *values[name])
    return data


def ulog(topics):
    """`topics` gives each topic's fields as {"type name": values}."""
    packings = {"uint64_t": "Q", "int32_t": "i", "uint8_t": "B", "float": "f", "double": "d"}

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    topics = {name: {"uint64_t timestamp": (40 + np.arange(COUNT)) * 10**6, **own} for name, own in topics.items()}
    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    data += b"".join(message(b"F", f"{name}:{';'.join(fields)};".encode()) for name, fields in topics.items())
    for number, (name, fields) in enumerate(topics.items()):
        data += message(b"A", struct.pack("<BH", 0, number) + name.encode())
        packing = "<H" + "".join(packings[field.split()[0]] for field in fields)
        for row in zip(*(np.broadcast_to(each, COUNT).tolist() for each in fields.values()), strict=True):
            data += message(b"D", struct.pack(packing, number, *row))
    return data


def assert_on_track(readings, heights=True):
    """The readings are one at each of the flight's places."""
    expected = np.column_stack([LATITUDE, LONGITUDE])
    np.testing.assert_allclose(readings.frame.to_latlon(readings.xyz[:, :2]), expected, rtol=0, atol=2e-7)
    if heights:
        np.testing.assert_allclose(readings.xyz[:, 2], HEIGHT_M, atol=0.01)
