"""Versions and cipher suites, by the numbers that IANA gives them."""

from typing import Literal, NamedTuple

TLS_1_2, TLS_1_3, DTLS_1_2, DTLS_1_3 = 0x0303, 0x0304, 0xFEFD, 0xFEFC
VERSIONS = {
    0x0300: "SSL 3.0",
    0x0301: "TLS 1.0",
    0x0302: "TLS 1.1",
    TLS_1_2: "TLS 1.2",
    TLS_1_3: "TLS 1.3",
    0xFEFF: "DTLS 1.0",
    DTLS_1_2: "DTLS 1.2",
    DTLS_1_3: "DTLS 1.3",
}

# Of TLS 1.2: for each cipher, the suites of the key exchanges that it is defined with.
_EXCHANGES = ("RSA", "DHE_RSA", "ECDHE_RSA", "ECDHE_ECDSA", "ECDH_ECDSA", "PSK", "DHE_PSK", "ECDHE_PSK")
_CIPHERS = {
    "NULL_MD5": "                 0001 -    -    -    -    -    -    -   ",
    "NULL_SHA": "                 0002 -    C010 C006 C001 002C 002D C039",
    "NULL_SHA256": "              003B -    -    -    -    00B0 00B4 C03A",
    "NULL_SHA384": "              -    -    -    -    -    00B1 00B5 C03B",
    "AES_128_CBC_SHA": "          002F 0033 C013 C009 C004 008C 0090 C035",
    "AES_256_CBC_SHA": "          0035 0039 C014 C00A C005 008D 0091 C036",
    "AES_128_CBC_SHA256": "       003C 0067 C027 C023 C025 00AE 00B2 C037",
    "AES_256_CBC_SHA256": "       003D 006B -    -    -    -    -    -   ",
    "AES_256_CBC_SHA384": "       -    -    C028 C024 C026 00AF 00B3 C038",
    "AES_128_GCM_SHA256": "       009C 009E C02F C02B C02D 00A8 00AA D001",
    "AES_256_GCM_SHA384": "       009D 009F C030 C02C C02E 00A9 00AB D002",
    "AES_128_CCM": "              C09C C09E -    C0AC -    C0A4 C0A6 -   ",
    "AES_256_CCM": "              C09D C09F -    C0AD -    C0A5 C0A7 -   ",
    "AES_128_CCM_8": "            C0A0 C0A2 -    C0AE -    C0A8 -    -   ",
    "AES_256_CCM_8": "            C0A1 C0A3 -    C0AF -    C0A9 -    -   ",
    "CHACHA20_POLY1305_SHA256": " -    CCAA CCA8 CCA9 -    CCAB CCAD CCAC",
}
_OF_TLS_1_3 = {
    0x1301: "AES_128_GCM_SHA256",
    0x1302: "AES_256_GCM_SHA384",
    0x1303: "CHACHA20_POLY1305_SHA256",
    0x1304: "AES_128_CCM_SHA256",
    0x1305: "AES_128_CCM_8_SHA256",
    0xC0B4: "SHA256_SHA256",  # RFC 9150: integrity only
    0xC0B5: "SHA384_SHA384",
}
_MAC_LENGTHS = {"MD5": 16, "SHA": 20, "SHA256": 32, "SHA384": 48}

Mode = Literal["GCM", "CCM", "CHACHA20", "CBC", "NULL"]
_MODES: tuple[Mode, ...] = ("GCM", "CCM", "CHACHA20", "CBC")


class Suite(NamedTuple):
    name: str
    tls13: bool
    mode: Mode
    key_length: int
    tag_length: int  # or that of the MAC
    hash_length: int  # of the hash that derives the keys


def _suite(prefix: str, cipher: str) -> Suite:
    words = cipher.split("_")
    mode: Mode = next((mode for mode in _MODES if mode in words), "NULL")
    tag_length = _MAC_LENGTHS[words[-1]] if mode in ("CBC", "NULL") else 8 if "8" in words else 16
    lengths = 16 if "128" in words else 32, tag_length, 48 if "SHA384" in words else 32
    return Suite(f"TLS_{prefix}{cipher}", not prefix, mode, *lengths)


SUITES = {code: _suite("", cipher) for code, cipher in _OF_TLS_1_3.items()} | {
    int(code, 16): _suite(f"{exchange}_WITH_", cipher)
    for cipher, codes in _CIPHERS.items()
    for exchange, code in zip(_EXCHANGES, codes.split(), strict=True)
    if code != "-"
}


def suite_name(code: int) -> str:
    return SUITES[code].name if code in SUITES else f"0x{code:04X}"


def version_name(code: int) -> str:
    return VERSIONS.get(code, f"version 0x{code:04X}")
