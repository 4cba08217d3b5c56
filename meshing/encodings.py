"""From the bytes of a case file, a header or a table to text."""

from charset_normalizer import from_bytes

_ONE_BYTE = ["utf_8", "cp1252", "latin_1"]  # Latin-1 has the five bytes that Windows-1252 lacks
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]


def decode_text(data: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, without its byte order mark.

    Almost any bytes are valid UTF-16, so it is a candidate only for text with zero bytes.
    Valid UTF-8 is UTF-8, however unusual its letters are.
    """
    candidates = _WIDE if 0 in data.rstrip(b"\0") else _ONE_BYTE
    matches = from_bytes(data, cp_isolation=candidates, threshold=100, preemptive_behaviour=False)
    return str(min(matches, key=lambda match: "utf_8" not in match.could_be_from_charset))
