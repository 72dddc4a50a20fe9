"""Says what a file seems to be when it is no capture that can be read."""

import re
from pathlib import Path

_CONVERT = "; convert it with: editcap -F pcapng IN OUT"
_UNPACK = "; unpack it first"
_SIGNS = {
    b"PK\x03\x04": f"a zip archive or an Office file{_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive{_UNPACK}",
    b"Rar!": f"a RAR archive{_UNPACK}",
    b"\x1f\x8b": f"compressed twice{_UNPACK}",
    b"BZh": f"compressed with bzip2{_UNPACK}",
    b"\xfd7zXZ": f"compressed with xz{_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"compressed twice{_UNPACK}",
    b"\x04\x22\x4d\x18": f"compressed twice{_UNPACK}",
    b"%PDF": "a PDF document",
    b"snoop\0": f"a snoop capture{_CONVERT}",
    b"GMBU": f"a Network Monitor capture{_CONVERT}",
    b"RTSS": f"a Network Monitor capture{_CONVERT}",
    b"XCP\0": f"a NetXray capture{_CONVERT}",
    b"TRSNIFF": f"a Sniffer capture{_CONVERT}",
    b"\x7fver": f"an OmniPeek capture{_CONVERT}",
    b"LOGG": f"a Vector BLF log{_CONVERT}",
    b"ObserverPktBuffer": f"an Observer capture{_CONVERT}",
    b"\xff\xfe": "UTF-16 text; PowerShell's > turns a capture into that, so write it with -w FILE",
}
_NAMED_AS_CAPTURE = re.compile(
    r"\.(pcap(ng)?\d*|cap|ntar|snoop|etl|erf|blf|5vw|ncfx?|pkt|wpz|apc|bfr|rf5|trc|dmp)"
    r"(\.(gz|lz4|zstd?|bz2|xz|lzma|z|zip|7z|rar|part|tmp|bak))*$",
    re.IGNORECASE,
)
# Text in UTF-16 is a capture only where it begins with a magic number.
_WIDENED = re.compile(rb"\xff\xfe(\r\0\n\0){2}")


def describe(head: bytes) -> str:
    """The complaint about a file that starts with `head`."""
    if not head:
        return "is empty"
    guess = next((text for sign, text in _SIGNS.items() if head.startswith(sign)), None)
    if head[257:262] == b"ustar":
        guess = f"a tar archive{_UNPACK}"
    elif not guess and all(byte >= 32 or byte in b"\t\r\n" for byte in head):
        guess = "text"
    return "is not a pcap or pcapng capture" + (f": it seems to be {guess}" if guess else "")


def may_hold_a_capture(path: Path, head: bytes) -> bool:
    """Of a file that cannot be read as one, and starts with `head`."""
    if not head:
        return False
    if _NAMED_AS_CAPTURE.search(path.name) or _WIDENED.match(head):
        return True
    if head.startswith(b"PK"):
        return _zip_holds_a_capture(path)
    # What another kind of archive holds is not looked at, so it may be one.
    return describe(head).endswith((_CONVERT, _UNPACK))


def _zip_holds_a_capture(path: Path) -> bool:
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            return any(map(_NAMED_AS_CAPTURE.search, archive.namelist()))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return path.suffix.lower() == ".zip"
