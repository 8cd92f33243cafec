"""Opening a file safely, whatever its encoding."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from trenchwatch.site.errors import InputError, TooLarge
from trenchwatch.site.text import marked_encoding

MAX_BYTES = 500_000_000
# For the formats whose rows are all held in memory.
MAX_WHOLE_BYTES = 50_000_000
MAX_LINE = 1_000_000
MAX_COLUMNS = 5000
_DATE_WORDS = {
    "cp932": "日時|日付|時刻|年月日|測定|計測",
    "gb18030": "日期|时间|测点",
    "cp949": "일시|일자|날짜|시간|측정|계측",
    "big5": "日期|時間|測點",
    "cp1251": "дата|время",
    "cp1253": "ημερομην|ώρα",
}
# Those that a file with no mark of its encoding may be read in.
CODE_PAGES = (*_DATE_WORDS, "cp1252", "latin-1")
_JAPANESE = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]{2}|\d[年月日]")


def head_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        if path.stat().st_size > MAX_BYTES:
            raise TooLarge(f"{path}: is over {MAX_BYTES // 10**6} MB, the limit for one file. Split it.")
        with path.open("rb") as file:
            head = file.read(65_536)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    return head


def _decodes(path: Path, encoding: str) -> bool:
    """A character cut off at the very end is allowed: the logger may be writing it."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                decoder.decode(block)
    except UnicodeError:
        return False
    return True


def encoding_of(path: Path, head: bytes, declared: str | None) -> str:
    if marked := marked_encoding(head) or declared:
        if not _decodes(path, marked):
            raise InputError(f"{path}: is not valid {marked} throughout. Save it again as UTF-8.")
        return marked
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(f"{path}: is not a text file or an Excel workbook.")
    if _decodes(path, "utf-8"):
        return "utf-8"
    return _code_page(path, head)


def _code_page(path: Path, head: bytes) -> str:
    """A logger file has few words, too few for statistics. But one of them is nearly always the word for a date."""
    for encoding, words in _DATE_WORDS.items():
        if re.search(words, head.decode(encoding, "ignore"), re.I) and _decodes(path, encoding):
            return encoding
    # Accented Latin letters also decode as Shift-JIS, but not as runs of kana and kanji.
    if _JAPANESE.search(head.decode("cp932", "ignore")) and _decodes(path, "cp932"):
        return "cp932"
    # Nor do they come in long runs.
    if words_in_another_script := b" ".join(re.findall(rb"[\x80-\xff]{4}[^\r\n,;\t]*", head)):
        from charset_normalizer import from_bytes

        guess = from_bytes(words_in_another_script, cp_isolation=list(_DATE_WORDS)).best()
        if guess and _decodes(path, guess.encoding):
            return guess.encoding
    return "cp1252" if _decodes(path, "cp1252") else "latin-1"


def text_lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="ignore") as file:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise TooLarge(f"{path}: has a line of {MAX_LINE} characters or more, the limit.")
            yield line.lstrip("\ufeff").rstrip("\x1a\0")


def require_small(path: Path) -> None:
    if path.stat().st_size > MAX_WHOLE_BYTES:
        raise TooLarge(f"{path}: is over {MAX_WHOLE_BYTES // 10**6} MB, the limit for this format.")
