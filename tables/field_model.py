"""A telegram's fields and their values."""

import re
import unicodedata
from functools import cached_property, lru_cache
from typing import Literal

from msgspec import Struct

FieldType = Literal["number", "identifier", "opaque", "bytes"]  # the values of "bytes" are each byte's
# None: every infrastructure manager. "unknown": the specification's columns did not align.
ImCodes = frozenset[str] | Literal["unknown"] | None
Ranges = tuple[tuple[int, int], ...]  # lowest and highest, as on the wire

MAX_NUMBER_LENGTH = 4


@lru_cache(4096)
def snake_case(name: str) -> str:
    """A name as a JSON key and Wireshark filter name: ASCII letters, digits and underscores."""
    plain = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"[^a-z0-9]+", "_", plain).strip("_")


def within(raw: int | None, ranges: Ranges) -> bool:
    return raw is not None and any(low <= raw <= high for low, high in ranges)


class Value(Struct, frozen=True):
    """One permitted value, or a range of them, as it stands on the wire."""

    low: int
    high: int
    label: str
    deleted: bool = False
    im_codes: ImCodes = None

    @property
    def not_applicable(self) -> bool:
        return "not applicable" in self.label.lower()


class Field(Struct, frozen=True, dict=True):
    name: str
    offset: int
    length: int  # of one item, where `count` is set
    type: FieldType
    values: tuple[Value, ...] = ()
    count: "Field | None" = None  # the earlier field that says how many items follow
    bits: tuple[int, int] | None = None  # lowest and highest, of the number that its bytes make
    bcd: bool = False  # decimal digits, the highest first
    signed_bits: int | None = None
    scale: int = 1
    unit: str = ""
    may_be_empty: bool = False
    requirement: str = ""
    filter_aliases: tuple[str, ...] = ()

    def __hash__(self) -> int:
        return hash((self.name, self.offset))  # hashing every value would slow each start

    @cached_property
    def key(self) -> str:
        return snake_case(self.name)

    @property
    def is_bytes(self) -> bool:
        """Whether the field is shown as a byte string, not as a number."""
        is_long = self.count is not None or self.length > MAX_NUMBER_LENGTH
        return self.type == "bytes" or (self.type == "opaque" and is_long)

    @property
    def is_single_number(self) -> bool:
        return self.type != "identifier" and not self.is_bytes and not self.count

    @property
    def width(self) -> int:
        """The bits of one value."""
        if self.bits:
            return self.bits[1] - self.bits[0] + 1
        return 8 if self.type == "bytes" else 8 * self.length

    @property
    def shift(self) -> int:
        return self.bits[0] if self.bits else 0

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.shift

    def read(self, data: bytes, order: Literal["little", "big"]) -> int:
        """The raw value in the bytes of one item."""
        number = int.from_bytes(data, "big" if self.bcd and not self.bits else order)
        return (number & self.mask) >> self.shift if self.bits else number

    def lookup(self, raw: int) -> Value | None:
        for value in self.values:
            if value.low <= raw <= value.high:
                is_no_number = self.bcd and value.low < value.high and not f"{raw:x}".isdigit()
                return None if is_no_number else value
        return None

    def number(self, raw: int) -> int:
        """`raw` with its sign, or from BCD. Other codes, such as 0xFFFF, stay as they are."""
        if self.bcd and f"{raw:x}".isdigit():
            return int(f"{raw:x}")
        if self.signed_bits and raw >> (self.signed_bits - 1) == 1:
            return raw - (1 << self.signed_bits)
        return raw

    def label(self, raw: int) -> str | None:
        """What `raw` means, or None where the table does not say."""
        value = self.lookup(raw)
        if value is None:
            return None
        if value.low == value.high or self.type in ("opaque", "bytes"):
            return value.label
        return f"{self.number(raw) * self.scale} {self.unit}".rstrip()

    def hex(self, raw: int) -> str:
        return f"0x{raw:0{(self.width + 3) // 4}X}"

    def spans(self, ranges: Ranges) -> str:
        return " or ".join(
            self.hex(low) + (f"..{self.hex(high)}" if high > low else "") for low, high in ranges
        )

    @cached_property
    def label_prefix(self) -> str:
        """Words that open every label, such as "TVPS is in state ". One-line summaries leave them out."""
        match = re.match(r".*? is (in state )?", self.values[0].label) if len(self.values) > 1 else None
        shared = match and all(value.label.startswith(match[0]) for value in self.values)
        return match[0] if match and shared else ""
