"""Intel's two memory formats: the Quartus ``.mif``, and Intel HEX records."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from tapwright.gen import limits
from tapwright.gen.errors import InputError
from tapwright.gen.files.coefficients.tap_file import Reading, Taps
from tapwright.gen.files.parsing.numerals import Token, check_count, line_at, tokens, without_comments
from tapwright.gen.fixed.whole import ceil_div

MIF_SIGNATURE = re.compile(
    r"\bCONTENT\b(?s:.{0,200}?)\bBEGIN\b|^[ \t]*+DATA_RADIX[ \t]*+=", re.IGNORECASE | re.MULTILINE
)
HEX_SIGNATURE = re.compile(r"^[ \t]*+:[0-9a-fA-F]{8}", re.MULTILINE)

_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_ENTRY = re.compile(r"\s*+(?:\[\s*+(\w++)\s*+\.\.\s*+(\w++)\s*+\]|(\w++))\s*+:(.*)", re.DOTALL)
_SETTING = re.compile(r"\b(DEPTH|WIDTH|ADDRESS_RADIX|DATA_RADIX)\s*+=\s*+([^\s;]*)", re.IGNORECASE)
_DATA, _END, _SEGMENT, _LINEAR = 0, 1, 2, 4


def read_mif(text: str, reading: Reading) -> Taps:
    # Copying from Intel's web pages turns "--" into a dash, which is a minus sign by now.
    code = without_comments(text, line=r"--|(?<=;)[ \t]*+- |(?m:^- )", block=("%", "%"))
    begin = re.search(r"\bBEGIN\b", code, re.IGNORECASE)
    end = begin and re.compile(r"\bEND\b", re.IGNORECASE).search(code, begin.end())
    if not begin or not end:
        raise InputError(f"there is no {'END' if begin else 'CONTENT BEGIN'}. Check that the file is whole.")
    header = code[: begin.start()]
    _check_outside(header, code[end.end() :], line_at(code, end.end()), reading)
    depth, bits = _size(header, "DEPTH"), _size(header, "WIDTH")
    check_count(depth, "words in DEPTH")
    address_radix, radix = _radix(header, "ADDRESS_RADIX"), reading.radix or _radix(header, "DATA_RADIX")
    entries = list(
        _entries(code[begin.end() : end.start()], line_at(code, begin.end()), address_radix, depth)
    )
    pieces = [piece for _, given in entries for piece in given]
    if not pieces:
        raise InputError("there are no words between BEGIN and END.")
    reading.account.take(piece.line for piece in pieces)
    bits = reading.bits or bits
    values = iter(_decimal(pieces, bits, reading) if radix == 10 else reading.words(pieces, radix, bits)[0])
    memory: dict[int, int] = {}
    for addresses, given in entries:
        memory.update(zip(addresses, itertools.cycle([next(values) for _ in given])))
    return Taps.of([filled(memory, 0, depth, reading)], bits)


def write_mif(taps: Taps) -> str:
    words = taps.parts.ravel().tolist()
    header = f"DEPTH = {len(words)};\nWIDTH = {taps.width};\n"
    header += "ADDRESS_RADIX = UNS;\nDATA_RADIX = BIN;\nCONTENT BEGIN\n"
    mask = (1 << taps.width) - 1
    content = "".join(f"  {address} : {word & mask:0{taps.width}b};\n" for address, word in enumerate(words))
    return taps.comment("--") + header + content + "END;\n"


def read_hex(text: str, reading: Reading) -> Taps:
    records = sorted(_records(text), key=lambda record: record[0])
    if not records:
        raise InputError("there are no data records.")
    longest = max(len(data) for _, data, _ in records)
    steps = [(after[0] - before[0], len(before[1])) for before, after in itertools.pairwise(records)]
    # Quartus counts addresses in words. Other tools count bytes, so they step by a record's length.
    by_word = [length // step for step, length in steps if 0 < step < length and length % step == 0]
    if by_word:
        size = address_unit = max(by_word)
    elif not steps and longest <= 4 and not reading.bits:
        size = address_unit = longest
    else:
        if reading.bits is None and longest > 4:
            raise InputError(
                f"the records hold up to {longest} bytes at byte addresses, so the width is unknown. "
                f"Give it with {reading.option('bits')}; each word is read with its highest byte first."
            )
        size, address_unit = ceil_div(reading.bits, 8) if reading.bits else longest, 1
        if size > 1:
            reading.notes.append(f"Addresses count bytes. Each word is {size} bytes, the highest first.")
    first = records[0][0] * address_unit
    memory = {
        address * address_unit - first + offset: (byte, line)
        for address, data, line in records
        for offset, byte in enumerate(data)
    }
    if len(memory) < sum(len(data) for _, data, _ in records):
        spans = itertools.pairwise(records)
        line = next(
            after[2] for before, after in spans if (after[0] - before[0]) * address_unit < len(before[1])
        )
        raise InputError("this record's addresses have data already. Keep one record.", f"line {line}")
    check_count((max(memory) + 1) // size, "words between the first address and the last")
    if first:
        reading.notes.append(f"Tap 0 is the word at the lowest address, {records[0][0]:#x}.")
    starts = sorted({position - position % size for position in memory})
    if len(starts) * size != len(memory):
        raise InputError(f"the data are not a whole number of {size}-byte words.")
    pieces = [
        Token(bytes(memory[start + offset][0] for offset in range(size)).hex(), memory[start][1])
        for start in starts
    ]
    words, bits = reading.words(pieces, 16)
    addressed = {start // size: word for start, word in zip(starts, words, strict=True)}
    return Taps.of([filled(addressed, 0, max(addressed) + 1, reading)], bits)


def write_hex(taps: Taps) -> str:
    """One word a record at word addresses, as Quartus wants, with the sign extended to whole bytes."""
    size, lines = ceil_div(taps.width, 8), []
    for address, word in enumerate(taps.parts.ravel().tolist()):
        if address and address % 0x10000 == 0:
            lines.append(_record(0, _LINEAR, (address >> 16).to_bytes(2)))
        lines.append(_record(address % 0x10000, _DATA, word.to_bytes(size, signed=True)))
    return "".join([*lines, _record(0, _END, b"")])


def filled(memory: dict[int, int], start: int, stop: int, reading: Reading) -> list[int]:
    """A memory's words in order, with zeros where the file gives none."""
    if gaps := stop - start - len(memory):
        reading.warnings.append(
            f"The file gives no word for {gaps} of {stop - start} addresses; those taps are 0."
        )
    return [memory.get(address, 0) for address in range(start, stop)]


def _check_outside(header: str, tail: str, last_line: int, reading: Reading) -> None:
    """A misspelt DATA_RADIX would leave the words hex, and words after END would be lost."""
    seen: dict[str, str] = {}
    for line, content in enumerate(header.split("\n"), 1):
        for keyword, value in _SETTING.findall(content):
            if seen.setdefault(keyword.upper(), value) != value:
                raise Token(keyword, line).fault("is set twice. Keep one.")
            reading.account.pass_over([line], "a setting")
    rest = _SETTING.sub(lambda setting: "\n" * setting[0].count("\n"), header)
    for line, content in enumerate(re.sub(r"(?i)\bCONTENT\b|;", " ", rest).split("\n"), 1):
        if re.search(r"(?i)=|radix|^\W*\w+\s*:\s*-?\d", content):
            raise Token(content.strip(), line).fault("is not DEPTH, WIDTH, ADDRESS_RADIX or DATA_RADIX.")
        reading.account.pass_over([line] * bool(content.strip()), "a title")
    for stray in tokens(tail.replace(";", " "), last_line):
        raise stray.fault("comes after END. Remove it, or start its line with --.")


def _header_value(header: str, keyword: str) -> Token | None:
    found = re.search(rf"\b{keyword}\s*+=\s*+([^\s;]*)", header, re.IGNORECASE)
    return Token(found[1], line_at(header, found.start())) if found else None


def _size(header: str, keyword: str) -> int:
    value = _header_value(header, keyword)
    if value is None:
        raise InputError(f"{keyword} is missing from the header.")
    if not re.fullmatch("0*[1-9][0-9]{0,30}", value.text):
        raise value.fault(f"is not a value for {keyword}. Give a whole number above 0.")
    return int(value.text)


def _radix(header: str, keyword: str) -> int:
    value = _header_value(header, keyword)
    if value and value.text.upper() not in _RADIXES:
        raise value.fault(f"is not a value for {keyword}. Choose from {', '.join(_RADIXES)}.")
    return _RADIXES[value.text.upper() if value else "HEX"]


def _entries(content: str, line: int, radix: int, depth: int) -> Iterator[tuple[range, list[Token]]]:
    """The addresses of each entry, and the words that fill them, over and over if they are fewer."""
    written = 0
    for statement in content.split(";"):
        if statement.strip():
            start = Token(
                statement.strip(), line + statement.count("\n", 0, len(statement) - len(statement.lstrip()))
            )
            entry = _ENTRY.match(statement)
            given = list(tokens(entry[4], line + statement.count("\n", 0, entry.start(4)))) if entry else []
            if not entry or not given or ":" in entry[4]:
                raise start.fault("is not an entry. Write address : word; and end each with a semicolon.")
            try:
                low = int(entry[1] or entry[3], radix)
                high = int(entry[2], radix) if entry[2] else low + len(given) - 1
            except ValueError:
                raise start.fault(
                    f"has an address that is not in ADDRESS_RADIX, which is base {radix}."
                ) from None
            if not low + len(given) - 1 <= high < depth:
                raise start.fault(
                    f"does not fit its addresses, which must rise and stay below DEPTH = {depth}."
                )
            written += high + 1 - low
            check_count(written // 8, "words")
            yield range(low, high + 1), given
        line += statement.count("\n")


def _decimal(pieces: list[Token], bits: int, reading: Reading) -> list[int]:
    """A memory holds bits, so 65535 in a 16-bit one is the same word as −1."""
    patterns = []
    for piece in pieces:
        if not re.fullmatch("[-+]?[0-9]{1,30}", piece.text):
            raise piece.fault("is not a whole decimal number.")
        if bits <= limits.MAX_FILE_WORD_BITS and not -(1 << bits - 1) <= int(piece.text) < 1 << bits:
            raise piece.fault(f"does not fit in WIDTH = {bits}.")
        patterns.append(int(piece.text) % (1 << min(bits, limits.MAX_FILE_WORD_BITS)))
    words = reading.signed(pieces, patterns, bits)
    if (
        any(word != int(piece.text) for word, piece in zip(words, pieces, strict=True))
        and not reading.unsigned
    ):
        reading.notes.append(
            f"Words of {1 << bits - 1} and above were read as negative, in {bits}-bit two's complement; "
            f"{reading.option('unsigned', True)} keeps them positive."
        )
    return words


def _records(text: str) -> Iterator[tuple[int, bytes, int]]:
    """The address, the data and the line of each data record."""
    base, ended = 0, False
    for line, content in enumerate(without_comments(text, line="--|//|#|;").split("\n"), 1):
        if not content.strip():
            continue
        record = Token(content.strip(), line)
        if ended:
            raise record.fault("comes after the end record. Remove it.")
        if not re.fullmatch(":(?:[0-9a-fA-F]{2}){5,260}", record.text):
            raise record.fault("is not an Intel HEX record.")
        raw = bytes.fromhex(record.text[1:])
        kind, data = raw[3], raw[4:-1]
        if len(data) != raw[0]:
            raise record.fault(f"says that it has {raw[0]} bytes of data, but has {len(data)}.")
        if sum(raw) % 256:
            raise record.fault(
                f"has the checksum {raw[-1]:02X}, where its bytes give {-sum(raw[:-1]) % 256:02X}."
            )
        if kind == _END:
            ended = True
        elif kind in (_SEGMENT, _LINEAR) and len(data) == 2:
            base = int.from_bytes(data) << (4 if kind == _SEGMENT else 16)
        elif kind == _DATA and data:
            yield base + int.from_bytes(raw[1:3]), data, line
        elif kind not in (_DATA, 3, 5):  # 3 and 5 give a program's start address
            raise record.fault(f"is a record of type {kind:02X}, which is unknown or malformed.")
    if not ended:
        raise InputError("there is no end record, :00000001FF. Check that the file is whole.")


def _record(address: int, kind: int, data: bytes) -> str:
    raw = bytes([len(data), *address.to_bytes(2), kind, *data])
    return f":{raw.hex().upper()}{-sum(raw) % 256:02X}\n"
