"""Read text, names and numbers in the many forms in which people save and type them."""

import codecs
import errno
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from hazardmap.errors import InputError, Notes
from hazardmap.gis import packed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NATIONAL = {
    "cp932": "Shift-JIS",
    "euc_jp": "EUC-JP",
    "cp949": "EUC-KR",
    "gb18030": "GB 18030",
    "cp950": "Big5",
    "cp874": "Windows-874",
    **{f"cp{page}": f"Windows-{page}" for page in (1250, 1251, 1253, 1254)},
}
BLANKS = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat", "-", "--", "–", "—", "."))
NUMBER = r"[+-]?(?:\d+(?:[ '.,]\d+)*[.,]?|[.,]\d+)(?:[eE][+-]?\d+)?"
_GROUPED = {".": r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+", ",": r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}"}
_FLAGS = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_PLAIN_DIGITS = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_PATH_FAULTS = {
    errno.ENAMETOOLONG: "the name is too long. Use a shorter one",
    errno.ELOOP: "its links lead round in a circle. Give the place that they should lead to",
    errno.EACCES: "permission to open its folder is denied. Ask for access, or use another place",
}


def brief(value: object, most: int = 80) -> str:
    """Shorten a value for a message: it is put on one line, and its middle is cut out if it is long."""
    whole = str(value)
    short = whole if len(whole) <= most else f"{whole[: most // 2]}…{whole[-most // 2 :]}"
    return "".join(char if char.isprintable() else " " if char.isspace() else repr(char)[1:-1] for char in short)


def first_few(names: Sequence[object], most: int) -> str:
    """The first `most` names for a message, which says so if there are more."""
    return ", ".join(map(str, names[:most])) + " and more" * (len(names) > most)


def path_fault(path: Path) -> str | None:
    """Why no file could have this path, and how to fix it. A usable path gives None, even if the file is missing."""
    try:
        path.stat()
    except ValueError:
        return "it holds a character that no file's name can. Type it again"
    except (FileNotFoundError, NotADirectoryError):
        return _PATH_FAULTS[errno.ENAMETOOLONG] if any(len(part) > 255 for part in path.parts) else None
    except OSError as error:
        return _PATH_FAULTS.get(error.errno or 0, f"it cannot be reached ({error.strerror}). Check the path")
    return None


def require_usable(path: Path) -> None:
    """Raise an `InputError` if no file could have this path."""
    if fault := path_fault(path):
        raise InputError(f"{brief(path, 300)}: {fault}.")


def require_file(path: Path) -> None:
    """Raise an `InputError` unless the path exists."""
    require_usable(path)
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path; in a project file it is relative to that file.")


def decode(data: bytes, name: str, notes: Notes | None = None, is_heading: Callable[[str], bool] | None = None) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and normalise the line endings.

    Other text is read as Windows-1252, unless more of its plain names pass `is_heading` in a national encoding.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:2000].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding == "utf-8" and abs(odd - even) > max(1, len(head) / 10):  # ASCII in UTF-16 is half zero bytes
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        escaped = data.decode("utf-8", errors="surrogateescape")
        stray = re.compile("[\udc80-\udcff]")
        if len(re.findall("[\x80-\ud7ff]", escaped)) > len(stray.findall(escaped)):  # UTF-8 with a few bytes pasted in
            text = stray.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", errors="replace"), escaped)
        else:
            encoding = _with_most_headings(data[:50_000], is_heading) if is_heading else "cp1252"
            text = data.decode(encoding, errors="replace")
        if notes and encoding in _NATIONAL:
            notes.default(f"{Path(name).name} is read as {_NATIONAL[encoding]}, in which its headings are known.")
        elif notes:
            notes.warn(
                f"{Path(name).name} is not all Unicode; the rest was read as Windows-1252. "
                "If names look wrong, save it as UTF-8."
            )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name}: this is not a text file. Save it as UTF-8 text.")
    text = unicodedata.normalize("NFC", text.rstrip("\0")).translate(_INVISIBLE)
    text = re.sub(r"(?<!\r)\r+\n", "\n", text).replace("\r", "\n")
    return re.sub(r"(?m)^```\w*$", "", text)  # drop Markdown code fences copied from a web page


def _with_most_headings(head: bytes, is_heading: Callable[[str], bool]) -> str:
    """The encoding in which most cells are known headings. A few headings are too little text to judge it otherwise."""
    lines = b"\n".join([line for line in head.splitlines() if not line.isascii()][:50])

    def known(encoding: str) -> int:
        cells = re.split(r"[,;\t|\n]|  ", lines.decode(encoding, errors="replace"))
        return sum(is_heading(plain_name(cell)) for cell in set(cells) if not cell.isascii() and "\ufffd" not in cell)

    return max(["cp1252", *_NATIONAL], key=known)


def read_text(path: Path, notes: Notes | None = None, most_bytes: int | None = None) -> str:
    """Read and decode a text file, which may be gzipped or zipped, refusing one larger than `most_bytes`."""
    require_file(path)
    return decode(packed.read_bytes(path, notes, most_bytes), str(path), notes)


def plain_name(name: object) -> str:
    """Normalise a name for matching: 'Depth (m)' and 'DEPTH-M' both become 'depth_m'."""
    text = (
        unicodedata.normalize("NFKC", str(name)).lower().replace("μ", "u").replace("(°)", " deg").replace("%", " pct")
    )
    return re.sub(r"[\W_]+", "_", text.replace("^", "")).strip("_")


def clean(value: object) -> str:
    """A cell's text without the padding and quoting that spreadsheets add. A marker such as 'n/a' becomes empty."""
    text = str(value)
    if not text.isascii():  # a workbook's or a layer's text has not been through `decode`
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_PLAIN_DIGITS)
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    text = text.removeprefix("'")
    return "" if text.lower() in BLANKS else text


def as_whole(cell: str) -> str:
    """A cell without the decimals that a spreadsheet gives to a whole number, as in 2021.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def flag(cell: str) -> bool | None:
    """What a cell such as 1, 0.0 or Yes says, or None if it says neither yes nor no."""
    return _FLAGS.get(as_whole(cell).lower())


def _mark_shown(text: str) -> str | None:
    """The decimal mark that a number must be using, or None if it is ambiguous or has none."""
    if "." in text and "," in text:
        return "." if text.rfind(".") > text.rfind(",") else ","
    for mark, other in (".,", ",."):
        if text.count(mark) > 1:
            return other if re.fullmatch(_GROUPED[mark], text) else None
        if mark in text and not re.fullmatch(_GROUPED[mark], text):
            return mark
    return None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of a set of cells: '.' or ',', 'both', or None when nothing shows it."""
    pattern = re.compile(NUMBER)
    shown = {_mark_shown(cell) for cell in cells if pattern.fullmatch(cell)} - {None}
    return "both" if len(shown) > 1 else shown.pop() if shown else None


def number(text: str, mark: str | None = None) -> float:
    """Parse a number. The decimal `mark` decides cases such as 1,250. A ValueError says what is wrong."""
    if not re.fullmatch(NUMBER, text):
        raise ValueError(f"'{text}' is not a number")
    text = re.sub(r"[ '](?=\d{3})", "", text)
    shown = _mark_shown(text)
    if not shown and (mark == "both" and re.search("[.,]", text) or not mark and "," in text):
        raise ValueError(f"'{text}' could have a decimal mark or a thousands mark. Write it with a decimal point only")
    mark = shown or mark or "."
    thousands = "." if mark == "," else ","
    if thousands in text and not re.fullmatch(_GROUPED[thousands], text.split(mark)[0]):
        raise ValueError(f"'{text}' is not a number")
    try:
        value = float(text.replace(thousands, "").replace(",", "."))
    except ValueError:
        raise ValueError(f"'{text}' is not a number") from None
    if not math.isfinite(value):
        raise ValueError(f"'{text}' is too large")
    return value


def quantity(text: str, mark: str | None = None) -> tuple[float, float, str]:
    """Parse '1.2', '1.2 m' or '0.5 to 1.5 m' as (low, high, unit)."""
    match = re.fullmatch(rf"({NUMBER})(?: ?(?:-|–|—|to|\.\.) ?({NUMBER}))? ?([^\d\s.,+-].*)?", text)
    if not match:
        raise ValueError(f"'{text}' is not a number")
    low = number(match[1], mark)
    return low, number(match[2], mark) if match[2] else low, match[3] or ""
