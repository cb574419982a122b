"""A language's catalogue: the public edition's words, and the forms of its numbers and dates."""

import io
import re
from datetime import date
from gettext import GNUTranslations
from pathlib import Path

from babel import Locale, UnknownLocaleError
from babel.dates import format_date
from babel.messages import Catalog
from babel.messages.mofile import write_mo
from babel.messages.pofile import PoFileError, read_po
from babel.numbers import format_decimal, format_percent, get_decimal_symbol

from netsurv_nb.data.edition import read_within_limit
from netsurv_nb.messages import InputError, Note, count, listing, quoted

CATALOGUES = Path(__file__).with_name("catalogues")
SHIPPED, SUFFIX = ("en", "es", "fr"), ".po"
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


class Language:
    """From a shipped language's code, or from the path of a gettext catalogue."""

    def __init__(self, source: str) -> None:
        if source not in SHIPPED and not source.endswith(SUFFIX):
            raise InputError(
                f"`language` cannot be '{source}'. Give {listing(SHIPPED, last='or')}, or the path of your own "
                f"catalogue, which ends in {SUFFIX}. Every annual report has one to start from, as language.po.",
                "language",
            )
        self.path = CATALOGUES / f"{source}{SUFFIX}" if source in SHIPPED else Path(source).expanduser()
        self.is_unreviewed = source in SHIPPED[1:]
        catalogue, self.notes = _read(self.path), list[Note]()
        self.code = (catalogue.locale_identifier or "und").replace("_", "-")
        self.locale = catalogue.locale or Locale("root")
        if source not in SHIPPED:
            self.notes = _checked(catalogue, self.path)
        compiled = io.BytesIO()
        try:
            write_mo(compiled, catalogue)
            self._words = GNUTranslations(io.BytesIO(compiled.getvalue()))
        except ValueError:
            raise InputError(
                f"{self.path.name}: its Plural-Forms cannot be read. Correct them.", "language"
            ) from None

    def say(self, text: str, /, **values: object) -> str:
        """The catalogue's words for an English ``text``, with its placeholders filled."""
        return _filled(self._words.gettext(text), values)

    def say_counted(self, one: str, several: str, number: float) -> str:
        """With the ``number`` in place of its placeholder. A fraction counts as several."""
        text = self._words.ngettext(one, several, int(number) if number == int(number) else 2)
        return _filled(text, {"number": format_decimal(number, locale=self.locale)})

    def years(self, number: float) -> str:
        return self.say_counted("{number} year", "{number} years", number)

    def number(self, value: float, decimals: int = 0) -> str:
        # Adding zero takes the sign off a negative number that has been rounded to nothing.
        rounded, pattern = (
            round(value, decimals) + 0.0,
            self.locale.decimal_formats[None].pattern.partition(".")[0],
        )
        pattern += "." + "0" * decimals if decimals else ""
        return format_decimal(rounded, pattern, self.locale).replace("-", "−")

    def percent(self, share: float, decimals: int = 0) -> str:
        pattern = self.locale.percent_formats[None].pattern
        return format_percent(
            share, pattern.replace("0", "0." + "0" * decimals) if decimals else pattern, self.locale
        )

    def day(self, day: date) -> str:
        return day.isoformat() if self.locale.language == "root" else format_date(day, "long", self.locale)

    def chart_words(self) -> dict[str, str]:
        """For charts.js."""
        return {
            "point": get_decimal_symbol(self.locale),
            "percent": re.sub(
                r"[#,0]+", "{value}", self.locale.percent_formats[None].pattern.partition(";")[0]
            ),
            "limits": self.say("{lower} to {upper}"),
            "missing": self.say("not published"),
            "keys": self.say("Show or hide"),
            "arrows": self.say("The arrow keys read out the values."),
        }


def _filled(text: str, values: dict[str, object]) -> str:
    """Unlike `str.format`, this lets a catalogue reach nothing but the values."""
    return _PLACEHOLDER.sub(lambda found: str(values.get(found[1], found[0])), text)


def _read(path: Path) -> Catalog:
    try:
        return read_po(
            io.BytesIO(read_within_limit(path, "language").removeprefix(b"\xef\xbb\xbf")), abort_invalid=True
        )
    except OSError:
        raise InputError(
            f"There is no file {path}. Check the path given as `language`.", "language"
        ) from None
    except PoFileError as error:
        problem = f"line {error.lineno + 1} is not as a gettext catalogue has it"
    except (ValueError, LookupError, UnknownLocaleError):
        problem = "its header or its encoding cannot be read"
    raise InputError(f"{path.name}: {problem}. Correct it, and save it as UTF-8.", "language")


def _forms(value: object) -> tuple[str, ...]:
    return tuple(value) if isinstance(value, list | tuple) else (str(value or ""),)


def _checked(catalogue: Catalog, path: Path) -> list[Note]:
    """A translation that lost a placeholder would lose a number, so that is an error. A missing one is a warning."""
    missing = []
    for wanted in filter(lambda message: message.id, _read(CATALOGUES / f"en{SUFFIX}")):
        english, own = _forms(wanted.id)[0], catalogue.get(wanted.id)
        if own is None or own.fuzzy or not all(_forms(own.string)):
            missing.append(english)
            continue
        names, found = (
            set(_PLACEHOLDER.findall(english)),
            [set(_PLACEHOLDER.findall(one)) for one in _forms(own.string)],
        )
        # Some languages leave the number out of a singular.
        if any(one - names for one in found) or names - found[-1]:
            needed = listing(f"{{{name}}}" for name in sorted(names)) or "no placeholder"
            raise InputError(
                f"{path.name}, line {own.lineno}: the translation of '{english}' must hold {needed}. Leave the "
                "words in curly brackets as they are.",
                "language",
            )
    notes = []
    if missing:
        text = f"{path.name} has no translation for {count(len(missing), 'text')}, such as {quoted(missing[:2])}."
        notes.append(Note(f"{text} The public edition has those in English.", warning=True))
    if catalogue.locale is None:
        text = f"{path.name} names no known language in its header, such as 'Language: fi'."
        notes.append(Note(f"{text} Numbers and dates take international forms.", warning=True))
    return notes
