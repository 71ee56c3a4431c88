"""Recognition of a column's role, such as latitude or level, from its title."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

_UNITS = (
    "dbm|dbfs|db|dbw|dbuv|vpm|mw|w|asu|deg|degs|degrees?|dd|m|meters?|metres?|cm|mm|km|ft|feet|s|secs?|seconds|ms|us|ns"
)
_OWN = (
    "(gps|gnss|current|position|pos|pose|location|loc|drone|uav|robot|vehicle|ue|rx|field|local|coord|raw|global|\\d)*"
)
_OF_OTHERS = re.compile(
    r"\b(tx|transmit\w*|home|target|tower|site|bs|gateway|gw|cell|ap|anchor|beacon|err\w*|acc\w*|std|sigma|cov\w*|var"
    r"|vel\w*|speed|orient\w*|gyro\w*|mag\w*|ang\w*|linear|rate|delta|diff|offset|dir\w*|ref|hemi\w*|ns|ew|zone)\b"
)
_NOT_A_LEVEL = re.compile(
    r"\b(tx|transmit\w*|batt\w*|noise|sea|water|floor|log|zoom|qual\w*|std|var\w*|count|headroom|threshold|pusch"
    r"|pucch|prach|ul|type|id|name|source|ratio|to|snr|sinr|delta|diff|offset|err\w*)\b"
)

# For each role, patterns of the name without its unit and spaces; an earlier one is preferred.
_WHOLE = {
    "latitude": [
        f"{_OWN}(lat|latitud[eo]?|lattitude|latitudine|breite|breitengrad|широта|纬度|緯度){_OWN}(wgs84|e7|n)?",
        "gpscoord0",
    ],
    "longitude": [
        f"{_OWN}(lon|long|lng|longitud[eo]?|longtitude|longitudine|lange|langengrad|долгота|经度|経度){_OWN}(wgs84|e7|e)?",
        "gpscoord1",
    ],
    "x": [f"{_OWN}(utm|enu|map)?(x|east|easting|rechtswert){_OWN}(coordinate)?", "ecoord(inate)?"],
    "y": [f"{_OWN}(utm|enu|map)?(y|north|northing|hochwert){_OWN}(coordinate)?", "ncoord(inate)?"],
    "place": [f"{_OWN}(latlon|latlng|latlong|geometry|wkt|coordinates|coords)", "gps|position|location"],
    "height": [
        "(rel|relative)(alt|altitude|height)|(alt|altitude|height)?(agl|rel|relative|aboveground|abovetakeoff)|baroalt",
        f"{_OWN}(alt|altitude|altitud|altura|height|hohe|z|up){_OWN}",
        f"{_OWN}(ele|elevation|(alt|altitude|height)?(a?msl|abovesealevel))",
    ],
    "time": [
        f"{_OWN}(unix|utc|epoch|iso)?(timestamp|datetime|timeutc|epoch|unixtime)(utc|unix|epoch|iso|local)?",
        f"{_OWN}(utc)?(time|t|ts|stamp|headerstamp|firstseen|zeit|uhrzeit|zeitstempel|heure|hora|tiempo|время|时间|utc)",
        "(measured|recorded|created|received)(at|on|time)|(time)?(usec|elapsed|boot)(time)?|seconds|secs?|millis",
    ],
    "date": ["date|datum|fecha|data|day|дата|日期"],
    "sensor": ["(sensor|receiver|scanner)(id|name)?|radio(id|name)"],
    "fix": ["(gps|gnss)?fix(type|quality|status|mode)?"],
    "floor": ["floor(id|no|number)?|storey"],
    "ssid": ["e?ssid|network(name)?"],
    "node": ["node|e?nodeb(id)?|[eg]nb(id)?"],
}
_WHOLE_RE = {role: [re.compile(each) for each in patterns] for role, patterns in _WHOLE.items()}
DRAWN = "drawing|image|img|pixels?|px"
"""The words for a place on a picture, which has no scale."""
_PLACE_WORDS = r"pos|position|pose|location|coord\w*|grid|plan|floor|room"
_WORDS = {
    "latitude": r"\blat(itude)?\b",
    "longitude": r"\b(lon|lng|longitude)\b|\blong$",
    "x": rf"\b({_PLACE_WORDS}|{DRAWN}) x$|^x ({DRAWN})$",
    "y": rf"\b({_PLACE_WORDS}|{DRAWN}) y$|^y ({DRAWN})$",
    "time": r"\b(timestamp|datetime|(date|system|device|log|sample|scan|measurement|phone|pc) time)\b",
}

LEVELS = {
    "rsrp": r"(ss ?b? ?)?rsrp",
    "rscp": r"rscp",
    "rxlev": r"rx ?lev(el)?( (sub|full))?",
    "level": r"^((best|signal) ?)?level$",
    "rssi": r"rssi|(?<![a-z])rss(?![a-z])",
    "signal": r"signal( ?(strength|level|power))?|strength|\blevel\b|(\b|empfangs)pegel|\bs[ei]nal\b|сигнал|信号",
    "power": r"((rx|received) ?)?(power|\bpwr)|\bprx\b|\bdbm\b|\bpuissance\b|\bpotencia\b|\bleistung\b",
}
"""The kinds of level, the best to map first."""

IDENTITIES = {
    "source": r"^(source|transmitter|emitter)( ?(id|name))?$",
    "gateway": r"^(gateway|gw|gtw|hotspot|base ?station) ?(id|name|eui|addr(ess)?|mac)?$",
    "mac": r"bssid|\b(source|src)?mac( ?addr(ess)?)?\b|^net ?id$|^(device |bt |ble )?addr(ess)?$",
    "cell": r"cell ?id(entification)?\b|\b(e?ci|cid|nci|e?cgi)\b",
    "pci": r"phy(s|sical)? ?(layer )?cell ?id(entity)?|(?<![a-z])(pci|psc)\b|cell identity|scrambling code"
    r"|^n ?cell( \d+)?$",
    "name": r"^(ap|access ?point|beacon|anchor|tx|station|cell|site|bs|tag|dev ?eui|uuid)( ?(id|name))?$",
    "channel": r"(dl )?(nr ?|e ?|u ?)?arfcn|\bchannel( number)?\b|\bch\b|\bfreq(uency)?\b",
}
"""The kinds of name for what was heard."""

MEASURES = {
    "snr": r"(\b|ss|rs|r)s(i?n|ni)r\b|\bcn[r0o]\b|\b[cs] n\b|\bec ?[in][o0]\b|signal (to )?noise",
    "rsrq": r"rsrq",
    "quality": r"\b(quality|lqi?|[rt]qly)\b",
}
"""What a link can be measured by besides its power, by the keys of `QUANTITIES`; the best to map first."""

_NEIGHBOUR = re.compile(
    r"neigh\w*|\bn[bc]r?\b|\bdetected\b|\bmonitored\b|\blisted\b|^n(?= |cell|rx|arfcn|earfcn|rsrp|pci)|\bn(?= \d)"
)
_SECONDARY = re.compile(r"\bsecond(ary| ?cell)|\bscell|\bs cell (?=\d)|\bscc\b|\bcsi\b")
_FILLER = re.compile(r"\b(serving|serv|srv|primary|p ?cell|cell|lte|pcc|s|avg|average|mean|median|field|value)\b")


@dataclass(frozen=True)
class Name:
    """A column's title, parsed.

    Attributes:
        words: In lower case, with no accent, unit or punctuation.
        role: One of the keys of `_WHOLE`, "level", "identity", or empty.
        rank: Among columns of one role, the lowest is the best.
        kind: For a level or an identity, its key in `LEVELS` or `IDENTITIES`.
        slot: What is left of the name, which a level shares with the identity beside it.
    """

    words: str
    unit: str = ""
    role: str = ""
    rank: int = 0
    kind: str = ""
    slot: str = ""

    @property
    def neighbour(self) -> bool:
        """Whether the column is a place in a list of neighbour cells, which different cells fill in turn."""
        return self.slot.startswith("neighbour")

    @property
    def measure(self) -> str:
        """The key in `MEASURES` of what the column holds; empty if the title names none."""
        if self.unit == "%" and any(re.search(LEVELS[kind], self.words) for kind in ("rssi", "signal")):
            return "" if _NOT_A_LEVEL.search(self.words) and "qual" not in self.words else "quality"
        found = (key for key, word in MEASURES.items() if re.search(word, self.words))
        return "" if self.role or re.search(r"\b(gps|gnss|fix|sat\w*|air)\b", self.words) else next(found, "")


@lru_cache(maxsize=4096)
def understand(title: str) -> Name:
    """What a header's cell says."""
    words, unit = _words(title[:200])
    squashed = words.replace(" ", "")
    for role, patterns in _WHOLE_RE.items() if unit != "dbm" else ():
        for rank, pattern in enumerate(patterns):
            if pattern.fullmatch(squashed):
                return Name(words, unit, role, rank)
    for role, word in _WORDS.items():
        if re.search(word, words) and not _OF_OTHERS.search(words):
            return Name(words, unit, role, 9)
    if unit != "%" and not _NOT_A_LEVEL.search(words):
        for rank, (kind, word) in enumerate(LEVELS.items()):
            if re.search(word, words):
                return Name(words, unit, "level", rank, kind, _slot(words, word))
    # "Physical cell id" holds "cell id", so it is tried first.
    for kind in ("pci", *IDENTITIES) if unit != "dbm" else ():
        if re.search(IDENTITIES[kind], words):
            is_global = bool(re.search(r"\be?cgi\b", words))  # A spreadsheet rounds so long a number.
            return Name(words, unit, "identity", is_global, kind, _slot(words, IDENTITIES[kind]))
    if _NEIGHBOUR.search(words) and re.search(r"\bid\b", words):
        return Name(words, unit, "identity", 1, "cell", _slot(words, "id"))
    if unit in ("dbm", "dbuv", "vpm") and not _NOT_A_LEVEL.search(words):
        return Name(words, unit, "level", len(LEVELS), "dbm", words)
    return Name(words, unit)


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit and nothing else, as in a row of units under the header."""
    return bool(re.fullmatch(f"{_UNITS}|°|%", cell.strip("()[] ").lower()))


def same(title: str, wanted: str) -> bool:
    """Whether a user who types `wanted` means this column."""
    return re.sub(r"[\W_]", "", title.casefold()) == (re.sub(r"[\W_]", "", wanted.casefold()) or None)


def _words(title: str) -> tuple[str, str]:
    text = "".join(letter for letter in unicodedata.normalize("NFKD", title) if not unicodedata.combining(letter))
    text = re.sub(r"(?i)(dbuv) ?[/_p]? ?m\b", r"\1", text.replace("μ", "u"))
    text = re.sub(r"\bV ?/ ?m\b", "vpm", text)
    text = re.sub(r"dB(m|FS|W|uV)?|mW", lambda unit: " " + unit[0].lower(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", text).casefold()
    words = re.findall(r"[^\W_]+", text)
    units = [word for word in words[1:] if re.fullmatch(_UNITS, word)]
    if units:
        words = [words[0], *(word for word in words[1:] if word != units[-1])]
    percent = re.search(r"%\W*$|percent|\bpct\b", text) is not None
    return " ".join(words), "%" if percent else units[-1] if units else ""


def _slot(words: str, word: str) -> str:
    if secondary := _SECONDARY.search(words):
        return " ".join(["neighbour", secondary[0], *re.findall(r"\d+", words)])
    if _NEIGHBOUR.search(words):
        return " ".join(["neighbour", *re.findall(r"\d+", words)])
    return " ".join(_FILLER.sub("", re.sub(word, " ", words, count=1)).split())
