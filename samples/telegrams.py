"""Telegrams as bytes, typed from the specifications and independent of the tables."""

TDS, ILS = 0x20, 0x01
VACANT, OCCUPIED, DISTURBED = 1, 2, 3
CHECKSUM = bytes.fromhex("4f5fbefc4d4dcab4")


def telegram(
    protocol: int, type_: int, sender: str | bytes, receiver: str | bytes, payload: bytes = b""
) -> bytes:
    """An identifier that is given as bytes is sent as it is."""
    names = [
        name if isinstance(name, bytes) else name.encode("latin-1").ljust(20, b"_")
        for name in (sender, receiver)
    ]
    return bytes([protocol]) + type_.to_bytes(2, "little") + b"".join(names) + payload


def payload_id(name: str) -> bytes:
    return name.encode("latin-1").ljust(20, b"\0")


class Partners:
    """The generic telegrams between a primary and a secondary."""

    def __init__(self, protocol: int, primary: str, secondary: str) -> None:
        self.protocol, self.primary, self.secondary = protocol, primary, secondary

    def down(self, type_: int, payload: bytes = b"") -> bytes:
        return telegram(self.protocol, type_, self.primary, self.secondary, payload)

    def up(self, type_: int, payload: bytes = b"") -> bytes:
        return telegram(self.protocol, type_, self.secondary, self.primary, payload)

    def version_check(self, version: int = 4) -> bytes:
        return self.down(0x24, bytes([version]))

    def version_answer(self, match: bool = True, version: int = 4, checksum: bytes | None = None) -> bytes:
        checksum = (CHECKSUM if match else b"") if checksum is None else checksum
        return self.up(0x25, bytes([2 if match else 1, version, len(checksum)]) + checksum)

    def initialisation_request(self) -> bytes:
        return self.down(0x21)

    def start_initialisation(self) -> bytes:
        return self.up(0x22)

    def initialisation_completed(self) -> bytes:
        return self.up(0x23)

    def close(self, reason: int = 4) -> bytes:
        return self.down(0x27, bytes([reason]))


class Tds(Partners):
    def __init__(self, primary: str = "EIL01", secondary: str = "TDS01") -> None:
        super().__init__(TDS, primary, secondary)

    def status(
        self, section: str | bytes, occupancy: int, able: int = 1, level: int = 0xFFFF, trigger: int = 1
    ) -> bytes:
        payload = bytes([occupancy, able]) + level.to_bytes(2, "little") + bytes([0xFF, 0xFF, trigger])
        return telegram(TDS, 0x07, section, self.primary, payload)

    def force_clear(self, section: str, mode: int = 1) -> bytes:
        return telegram(TDS, 0x01, self.primary, section, bytes([mode]))

    def update_filling_level(self, section: str) -> bytes:
        return telegram(TDS, 0x02, self.primary, section)

    def rejected(self, section: str, reason: int = 1) -> bytes:
        return telegram(TDS, 0x06, section, self.primary, bytes([reason]))


class Ils(Partners):
    def __init__(self, primary: str = "EIL_NORD", secondary: str = "EIL_SUED") -> None:
        super().__init__(ILS, primary, secondary)

    def about(self, end: int, type_: int, *parts: str | int, boundary: str = "BND_A1") -> bytes:
        """From the primary (`end` 0) or the secondary. Its parts are payload IDs and single bytes."""
        payload = b"".join(payload_id(p) if isinstance(p, str) else bytes([p]) for p in (boundary, *parts))
        return (self.up if end else self.down)(type_, payload)
