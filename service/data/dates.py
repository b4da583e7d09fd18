"""Dates as people write them. A general parser guesses each one alone, and a column must be read as a whole."""

import re
import unicodedata
from datetime import UTC, datetime, timedelta

from kernels.fitting.results import DateOrder

ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
# The beginnings of each month's name in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic"),
)
_CLOCK = re.compile(r"(?:,? +|t)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([-+]\d\d):?(\d\d)?)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_WEEK = re.compile(r"(\d{4})-?w(\d\d?)(?:-?(\d))?")
_MONTH = re.compile(r"(\d{4})[-/m](\d\d?)")
_MONTH_LAST = re.compile(r"(\d\d?)[-/](\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年년] ?(\d\d?)[-/.月월] ?(\d\d?)[.日일]?")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th|er)?|([a-z]{3,})")
_LAST_SHORT_YEAR = 68  # as in POSIX, 69 is 1969
_LONGEST = 64


def date(text: str, order: DateOrder) -> datetime | None:
    """The moment that tidied text names, if any. `order` matters only where all three parts are short numbers."""
    if len(text) > _LONGEST:
        return None
    text = _WEEKDAY.sub("", text.lower())
    clock = _CLOCK.search(text)
    try:
        day = _day(text[: clock.start()] if clock else text, order)
        return day + _time_of_day(clock) if day and clock else day
    except (ValueError, OverflowError):
        return None


def compact_date(value: float) -> datetime | None:
    """Such as 20200304."""
    try:
        return datetime.strptime(f"{value:.10g}", "%Y%m%d").replace(tzinfo=UTC) if 15e6 < value < 22e6 else None
    except ValueError:
        return None


def usual_orders(text: str) -> tuple[DateOrder, ...]:
    """Those in which anyone writes a date of this form. With dots, the month never comes first."""
    match = _NUMERIC.match(text)
    return ("day-first",) if match and match[2] == "." else ("day-first", "month-first")


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second, half, zone, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    ahead = timedelta(hours=int(zone), minutes=int(zone[0] + (zone_minutes or "0"))) if zone else timedelta()
    return timedelta(hours=hours, minutes=int(minute), seconds=float((second or "0").replace(",", "."))) - ahead


def _day(text: str, order: DateOrder) -> datetime | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return _at(*match.groups())
    if match := _NUMERIC.fullmatch(text):
        a, _, b, c = match.groups()
        return _at(*{"day-first": (c, b, a), "month-first": (c, a, b), "year-first": (a, b, c)}[order])
    if match := _WEEK.fullmatch(text):
        return datetime.fromisocalendar(int(match[1]), int(match[2]), int(match[3] or 1)).replace(tzinfo=UTC)
    if match := _MONTH.fullmatch(text):
        return _at(match[1], match[2], "1")
    if match := _MONTH_LAST.fullmatch(text):
        return _at(match[2], match[1], "1")
    return _with_month_name(text)


def _with_month_name(text: str) -> datetime | None:
    parts = _PARTS.findall(unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode())
    numbers, words = [digits for digits, _ in parts if digits], [word for _, word in parts if word]
    months = [str(month) for month, names in enumerate(_MONTHS, 1) if len(words) == 1 and re.match(names, words[0])]
    if months and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _at(year, months[0], day)
    # Mar-20 could be a day or a month, so a lone number must be a whole year.
    return _at(numbers[0], months[0], "1") if months and list(map(len, numbers)) == [4] else None


def _at(year: str, month: str, day: str) -> datetime:
    century = 0 if len(year) > 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    return datetime(century + int(year), int(month), int(day), tzinfo=UTC)
