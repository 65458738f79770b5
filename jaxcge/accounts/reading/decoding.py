"""Text from bytes, however the file was saved."""

import codecs
import re
from pathlib import Path

from jaxcge.errors import InputError

MOST_BYTES = 200 * 2**20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHERS = ["cp1251", "cp1253", "cp1256", "cp1255", "cp874", "gb18030", "big5", "cp949", "euc_jp"]


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > most else file.read(most + 1)
            if max(len(content), path.stat().st_size) > most:
                raise InputError(
                    f"{path} is larger than the limit of {most // 2**20} MB. Keep only what is needed in it."
                )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return content


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and a note if its encoding had to be guessed."""
    chosen = encoding or _evident(content)
    guessed = chosen is None
    if guessed:
        _refuse_damaged_utf8(content, source)
    chosen = chosen or _guess(content)
    try:
        text = content.decode(chosen)
    except (UnicodeError, LookupError):
        raise InputError(
            f"{source} is not text in the encoding {chosen}. Save it as UTF-8, or name its encoding."
        ) from None
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{source} is neither text nor a kind of file that can be read. Save it as CSV or xlsx.")
    note = f"Took the text of {source} to be in {chosen}. If labels look wrong, name the encoding or save as UTF-8."
    return text.lstrip("\ufeff").rstrip("\0\x1a"), note if guessed else ""


def _refuse_damaged_utf8(content: bytes, source: str) -> None:
    """A code page seldom gives valid UTF-8 by chance, and reading this as one would garble every accent."""
    text = content.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", text)) >= 3 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{source} is UTF-8 but for a stray byte on line {line}. Type that line again.")


def _evident(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > len(content[:4000]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if _decodes(content, "utf-8") else None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _guess(content: bytes) -> str:
    """A table is mostly digits, which mislead a detector, so only the words that are not ASCII are looked at."""
    words = [word for word in re.split(rb"[\r\n\t,;\"]+", content[: 2**22]) if not word.isascii()][:2000]
    sample = b" ".join(words)
    if _decodes(content, "cp932"):
        # Kana, signs and the common kanji have these lead bytes. Accented Latin letters give rare kanji.
        leads = [
            character.encode("cp932", "replace")[0]
            for character in sample.decode("cp932", "ignore")
            if not character.isascii()
        ]
        quotes = re.search(rb"[a-z][\x91-\x97][a-z]", sample) and not re.search(rb"[\x81-\x90][\x80-\xfc]", sample)
        if sum(0x81 <= lead <= 0x98 for lead in leads) > 0.6 * len(leads) and not quotes:
            return "cp932"
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252" if _decodes(content, "cp1252") else "cp1250" if _decodes(content, "cp1250") else "latin-1"
    from charset_normalizer import from_bytes

    best = from_bytes(
        sample, cp_isolation=[name for name in ("cp932", *_OTHERS, "cp1252") if _decodes(content, name)]
    ).best()
    return best.encoding if best else "cp1252"
