"""Which encoding a text file has."""

import codecs

from vlbmarket.base.errors import InputError
from vlbmarket.sources.common.sizes import check_unpacked_size
from vlbmarket.sources.reader.packed import File
from vlbmarket.sources.reader.sheet import Form

_USUAL_CODE_PAGE = "cp1252"
ENCODING_SETTING = "encoding to the file's code page, such as cp1250 (Central European) or cp1252 (Western)"

_CHUNK_BYTES = 2**20
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


def find_encoding(file: File, form: Form) -> tuple[str, bool]:
    """An encoding that decodes the whole file, and whether it is a mere assumption.

    Unicode shows in the bytes, so it overrides the configured code page, which may be for another file.
    """
    with file.open() as stream:
        start = stream.read(4096)
    marked = [name for marks, name in _BYTE_ORDER_MARKS if start.startswith(marks)]
    if not marked and start.count(0) > len(start) / 4:
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if not marked and 0 in start:
        raise InputError(f"{file.place} is not a table. Save it as CSV, TSV, xlsx or parquet.")
    candidates = marked or ["utf-8", form.settings.encoding or _USUAL_CODE_PAGE]
    for tried, encoding in enumerate(candidates):
        line = _first_undecodable_line(file, encoding)
        if line is None:
            return encoding, tried > 0 and form.settings.encoding is None
    resave = "Save it again as UTF-8."
    advice = resave if marked else form.advice(ENCODING_SETTING, resave)
    raise InputError(f"{file.place}, line {line}: the text is not in the encoding {encoding}. {advice}")


def _first_undecodable_line(file: File, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    size = 0
    with file.open() as stream:
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                check_unpacked_size(file.place, size := size + len(chunk))
                line += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
        except UnicodeError:
            return line
    return None
