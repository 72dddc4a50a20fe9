"""The wording that the EULYNX interface specifications share, with the spellings seen or to be expected."""

import re


def pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


# A question mark is what an ellipsis or a dash becomes in a code page that lacks it.
THROUGH = r" ?(?:\.{2,3}|[\u2026\u2013\u2014?\ufffd-]|to|until) ?"
HEX = r"0x[0-9a-f]{1,16}\b"
_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb?"

# The columns beside the requirement text.
OBJECT_ID = re.compile(r"[A-Za-z][\w-]{1,20}(?:\.[A-Za-z][\w-]{0,20}){1,4}\.\d{1,6}")
OBJECT_TYPES = ("Head", "Info", "Req", "Def")
IM_CODE = re.compile(r"(?:\d{6}|Default)[,;]?")
PACKAGE = re.compile(r"(?:Basic|Option)(?: [^()]{1,30})?")
TICKET = re.compile(r"EU[A-Z]{1,8}-\d{1,5},?")
CHANGE = re.compile(r"Object (?:Text|Heading):|a_\w+:|object (?:created|deleted) (?:after|since) baseline")

# The requirement text.
HEADING = re.compile(r"([1-9]\d?(?:\.\d{1,3}){1,4})\.? (?=[A-Z]|command|message)(.*)")
KIND_AND_NAME = pattern(r"(command|message)(?::? |(?=[\"\u201c\u201e]))(.+)")
INTRODUCTION = pattern(r"With this (?:telegram|command|message)")
DEFINITION = pattern(r"Tele?gramm? ?-?definitions? (?:for|of) (?:the )?(.*)")
BYTE_TABLE = pattern(r"Bytes?(?:[- ]?(?:Nr|No|number)\.?(?: Contents?)?| Contents?)$|Contents?$")
PERMITTED = pattern(r"Permitted values? (?:for|of) (?:the )?(?:command|message|telegram)")
PARTNERS = pattern(r"Interfacing partners? (?:for|of) ")
BYTE_SENTENCE = pattern(
    rf"(?:The )?(?:(?:messages?|commands?|telegram) )?bytes? \(?(\d{{1,4}})\b"
    rf"(?:(?:{THROUGH}| and )(\d{{1,4}})\b)?.{{0,40}}?\b(?:shall|contains?|is|are)\b"
)
VALUE_TABLE = pattern(r"(?:values?|meaning|values? meaning|[-_ \u2013\u2014]{4,})$")
# The end of a range may lack its "0x": 0x01..FD.
_RANGE_END = rf"(?:{HEX}|(?<=[.\u2026])[0-9a-f]{{2,8}}\b)"
VALUE = pattern(rf"\(?({HEX})(?:{THROUGH}({_RANGE_END}))?\)?(?:(?: ?[:=]| [\u2013-])? (.+)|:?$)")
ELSEWHERE = pattern(
    r"\(see \[?([^()\[\]]{1,60})\]?\)$"
)  # ends the title of a field that another document codes
EACH_BYTE = pattern(r"values? (?:for|of) (?:each|every) byte")
# A note on the document's own future, which says nothing of a field.
OUTLOOK = pattern(r"Note: In future (?:phases|releases|versions)\b")
# Encodings that are left to the user.
PACKED = pattern(
    r"\bbits? ?\d|nibble|\bbit[- ]?(?:mask|field|map|wise|coded)|\bBCD\b|half[- ]?byte|coded decimal"
)


def unquoted(name: str) -> str:
    """A telegram's name without the quotation marks around it."""
    name = name.strip(" :.")
    if name[:1] in _QUOTES:
        last = max(name.rfind(quote, 1) for quote in _QUOTES)
        return name[1:last].strip() if last > 0 else name[1:].strip()
    return name


def is_unclosed(name: str) -> bool:
    """Whether a quoted name goes on in the next line."""
    return sum(name.count(quote) for quote in '"\u201c\u201d\u201e') == 1


def joined(first: str, second: str) -> str:
    """Two lines of one paragraph. The documents break lines only at spaces and real hyphens."""
    return first + second if re.search(r"\w-$", first[-2:]) else f"{first} {second}".strip()


def is_structure(text: str) -> bool:
    """Whether a line can only be requirement text."""
    marks = (HEADING, INTRODUCTION, DEFINITION, BYTE_TABLE, PERMITTED, PARTNERS, BYTE_SENTENCE, VALUE)
    return any(mark.match(text) for mark in marks) or bool(re.search(r"\d Bytes?\b", text))
