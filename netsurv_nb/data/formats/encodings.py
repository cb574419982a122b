"""Turns a text file's bytes into UTF-8."""

import codecs
import re

from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.messages import InputError, Note

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page fits if the letters that it gives all belong to one language.
_WESTERN = ("äöüßé", "åäöæøéü", "àâæçéèêëîïôœùûü", "áéíóúñüºª", "áâãàçéêíóôõúºª", "àèéìòù", "áðéíóúýþæö")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("čšžćđ", "ąćęłńóśźż", "áčďéěíňóřšťúůýžäľĺôŕ", "áéíóöőúüű", "ăâîşţ"),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1254": ("çğıİöşü",),
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}
_PUNCTUATION = set("\u00a0–—‘’“”„…«»©®°±µ§·×€£")
_NON_ASCII_WORD = re.compile(rb"[@-~]*[\x80-\xff][@-~\x80-\xff]*")
_CONTROL = re.compile(rb"[\x00-\x08]")
_CYRILLIC = re.compile(r"[А-ЯЁЄІЇ]?[а-яёєіїґ]+|[А-ЯЁЄІЇ]+")
_STRETCH = 10_000
_HOW = "to the file's encoding, such as cp1252, cp1250 or shift-jis"


def as_utf8(content: bytes, name: str, options: FileOptions) -> tuple[bytes, list[Note]]:
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    if content.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    encoding, notes = marked or options.encoding or _unmarked_utf16(content[:2000]), []
    if encoding is None:
        if len(_CONTROL.findall(content[:2000])) > 2:
            raise InputError(
                f"{name} is neither text nor in a format that can be read. Save it as a CSV file.",
                options.parameter,
            )
        if content.isascii() or _decoded(content, "utf-8") is not None:
            return content, []
        encoding = _code_page(content, name, options)
        text = (
            f"{name} is not UTF-8 and is read as {encoding}, which matters only for its letters beyond A–Z."
        )
        notes = [
            Note(f"{text} If labels look wrong, set `{options.name_of('encoding')}` {_HOW}.", warning=True)
        ]
    try:
        return content.decode(encoding).lstrip("\ufeff").encode(), notes
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise options.error(f"{name}, row {line}: this is not {encoding} text.", "encoding", _HOW) from None


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _telling_lines(content: bytes) -> list[bytes]:
    """The lines with letters beyond A-Z. Where a large file has plenty, those of a few stretches will do."""
    starts = range(0, len(content), len(content) // 100) if len(content) > 1000 * _STRETCH else ()
    lines = (line for start in starts for line in content[start : start + _STRETCH].splitlines()[1:-1])
    sampled = [line for line in lines if not line.isascii()]
    return sampled if len(sampled) > 1000 else [line for line in content.splitlines() if not line.isascii()]


def _code_page(content: bytes, name: str, options: FileOptions) -> str:
    lines = _telling_lines(content)
    words = dict.fromkeys(_NON_ASCII_WORD.findall(b" ".join(lines[:: len(lines) // 5000 + 1])))
    sample = b" ".join(words)
    if any(_decoded(word, "utf-8") for word in words if re.search(rb"\xc3[\x80-\xbf]", word)):
        line = content.count(b"\n", 0, content.find(next(w for w in words if not _decoded(w, "utf-8")))) + 1
        raise InputError(
            f"{name}, row {line}: part of the file is UTF-8 and this is not, as happens when files are "
            "joined. Save them all as UTF-8 first.",
            options.parameter,
        )
    if _is_japanese(_decoded(sample, "cp932") or ""):
        return "cp932"
    # Latin scripts have their accented letters among plain ones.
    if len(re.findall(rb"[\x80-\xff]{4}", sample)) <= len(words) / 4:
        for encoding, alphabets in _ALPHABETS.items():
            text = _decoded(sample, encoding) or ""
            letters = {letter for letter in text if not letter.isascii()} - _PUNCTUATION
            in_words = re.search(r"\w[„”…†]\w|[a-z][À-Þ]", text)
            if text and not in_words and any(letters <= set(one + one.upper()) for one in alphabets):
                return encoding
        return "cp1252" if _decoded(sample, "cp1252") else "cp1250"
    # Read as Cyrillic, Chinese and Korean have capitals in the middle of their words.
    if all(
        re.fullmatch(_CYRILLIC, word)
        for word in re.findall(r"[^\x00-\x7f«»–—’]+", _decoded(sample, "cp1251") or "ß")
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    candidates = ["cp1253", "cp1255", "cp1256", "euc_jp", "gb18030", "cp949", "cp950"]
    if best := from_bytes(sample, cp_isolation=candidates).best():
        return str(best.encoding)
    raise options.error(f"{name} is not UTF-8, and its encoding cannot be told.", "encoding", _HOW)


def _is_japanese(text: str) -> bool:
    """Other code pages often decode as Shift-JIS too, but into rare characters, or amid Latin letters."""
    wide = [letter for letter in text if not letter.isascii()]
    common = sum(b"\x81\x40" <= letter.encode("cp932") < b"\x98\x73" for letter in wide)
    beside_latin = len(re.findall(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]", text))
    return common > 0.7 * len(wide) and beside_latin < 0.3 * len(wide)
