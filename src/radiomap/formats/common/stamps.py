"""The time that ts, a serial monitor or a logging script puts in front of each line."""

import re

_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?(?:Z| ?[-+]\d\d:?\d\d\b| UTC)?"
_DAY = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_]|(?:[A-Z][a-z]{2} ){1,2} ?\d\d? )"
STAMP = rf"\[?(?P<stamp>{_DAY}?{_CLOCK}|1\d{{9}}(?:\d{{3}}|\.\d{{1,9}})?)(?:\]:?[ \t]?|(?::| ->| -(?= )|)[ \t])"
"""A pattern for it, with the brackets or the arrow that set it off."""
STAMPED_LINE = re.compile(rf"(?m)^[ \t]{{0,20}}{STAMP}")


def has_stamped_words(text: str) -> bool:
    """Whether a stamp stands before a line with no number, as it does before a header or a message."""
    return any(re.search("[A-Za-z]", rest) and not re.search(r"(?<!\w)\d", rest) for rest in _after_stamps(text))


def _after_stamps(text: str) -> list[str]:
    return [line[found.end() :] for line in text.split("\n") if (found := STAMPED_LINE.match(line))]


def stamp_of(found: re.Match[str]) -> str:
    """The time in a match of `STAMP`; only the time of day where the date has no year."""
    return re.sub(r"^[A-Z].* (?=\d\d?:)", "", found["stamp"] or "")
