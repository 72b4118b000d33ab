"""Parse the text of cells as booleans, dates, timestamps and decimals, and guess their type."""

import numpy as np

from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from xmlindex.base._buffers cimport address
from xmlindex.base._strings cimport Output, Text, Texts, text_at, texts_of
from xmlindex.base._values cimport is_space, parse_number

cdef enum:  # the bits that `guess` gives, in the order of `types.INFERRED`
    INT = 1
    FLOAT = 2
    BOOL = 4
    DATE = 8
    ZONED = 16
    LOCAL = 32

cdef enum:
    MOST_DIGITS = 38  # of a decimal
    FIRST_DAY = -719162  # 0001-01-01, counted from 1970
    LAST_DAY = 2932896  # 9999-12-31

cdef int64_t SECOND = 1000000  # in microseconds
cdef int64_t DAY = 86400 * SECOND


cdef struct Scan:  # what is left of a value
    const uint8_t* at
    const uint8_t* end


cdef inline Scan trimmed(Text text) noexcept nogil:
    cdef Scan scan = Scan(text.data, text.data + text.size)
    while scan.at < scan.end and is_space(scan.at[0]):
        scan.at += 1
    while scan.at < scan.end and is_space((scan.end - 1)[0]):
        scan.end -= 1
    return scan


cdef inline bint take(Scan* scan, uint8_t character) noexcept nogil:
    if scan.at == scan.end or scan.at[0] != character:
        return False
    scan.at += 1
    return True


cdef inline size_t skip_digits(Scan* scan) noexcept nogil:
    cdef const uint8_t* start = scan.at
    while scan.at < scan.end and c"0" <= scan.at[0] <= c"9":
        scan.at += 1
    return scan.at - start


cdef inline bint take_number(Scan* scan, int width, int most, int* number) noexcept nogil:
    """Read exactly `width` digits, whose value is at most `most`."""
    cdef int _place
    number[0] = 0
    for _place in range(width):
        if scan.at == scan.end or not c"0" <= scan.at[0] <= c"9":
            return False
        number[0] = 10 * number[0] + scan.at[0] - c"0"
        scan.at += 1
    return number[0] <= most


cdef bint is_word(Scan scan, const char* word, size_t size) noexcept nogil:
    cdef size_t place
    if scan.end - scan.at != size:
        return False
    for place in range(size):
        if scan.at[place] != word[place] and scan.at[place] + 32 != word[place]:
            return False
    return True


cdef int read_bool(Scan scan) noexcept nogil:
    """1, 0, or -1 for neither."""
    if scan.end - scan.at == 1 and scan.at[0] in b"01":
        return scan.at[0] == c"1"
    return 1 if is_word(scan, b"true", 4) else 0 if is_word(scan, b"false", 5) else -1


cdef inline bint take_part(Scan* scan, int most, int* number) noexcept nogil:
    """Read a month or a day, which may lack its leading zero."""
    cdef Scan ahead = scan[0]
    return take_number(scan, 1 if skip_digits(&ahead) == 1 else 2, most, number)


cdef bint take_date(Scan* scan, int64_t* days) noexcept nogil:
    cdef int year, month, day
    if not (
        take_number(scan, 4, 9999, &year) and take(scan, c"-") and take_part(scan, 12, &month)
        and take(scan, c"-") and take_part(scan, 31, &day) and year and month and day
    ):
        return False
    cdef bint is_leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if day > (28 + is_leap if month == 2 else 30 if month in (4, 6, 9, 11) else 31):
        return False
    # Let the year start in March, so that a leap day is its last.
    year, month = year - (month < 3), (month + 9) % 12
    days[0] = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    days[0] -= 719469
    return True


cdef bint take_zone(Scan* scan, int* minutes) noexcept nogil:
    """Read all that is left, as `Z`, `+01:00`, `+0100` or `+01`."""
    cdef int hours, sign = -1 if take(scan, c"-") else 1
    minutes[0] = 0
    if sign > 0 and not take(scan, c"+"):
        return (take(scan, c"Z") or take(scan, c"z")) and scan.at == scan.end
    if not take_number(scan, 2, 23, &hours):
        return False
    if scan.at < scan.end:
        take(scan, c":")
        if not take_number(scan, 2, 59, minutes):
            return False
    minutes[0] = sign * (60 * hours + minutes[0])
    return scan.at == scan.end


cdef int read_timestamp(Scan scan, int64_t* time, bint exactly) noexcept nogil:
    """ZONED, LOCAL or 0. Unless `exactly`, digits past the microseconds are dropped."""
    cdef int hour, minute, second = 0, offset = 0
    cdef int64_t days, fraction = 0, unit = SECOND
    if not (
        take_date(&scan, &days) and (take(&scan, c"T") or take(&scan, c" ") or take(&scan, c"t"))
        and take_number(&scan, 2, 24, &hour) and take(&scan, c":")
        and take_number(&scan, 2, 59, &minute)
    ):
        return 0
    if take(&scan, c":"):
        if not take_number(&scan, 2, 59, &second):
            return 0
        if take(&scan, c"."):
            while scan.at < scan.end and c"0" <= scan.at[0] <= c"9":
                unit //= 10
                if exactly and not unit and scan.at[0] != c"0":
                    return 0
                fraction += unit * (scan.at[0] - c"0")
                scan.at += 1
            if unit == SECOND:
                return 0
    cdef bint is_zoned = scan.at < scan.end
    take(&scan, c" ")
    if (is_zoned and not take_zone(&scan, &offset)) or (hour == 24 and minute + second + fraction):
        return 0
    time[0] = days * DAY + (60 * (60 * hour + minute - offset) + second) * SECOND + fraction
    if not FIRST_DAY * DAY <= time[0] < (LAST_DAY + 1) * DAY:
        return 0
    return ZONED if is_zoned else LOCAL


cdef int number_types(Scan scan) noexcept nogil:
    """INT and FLOAT, for a number that would not lose a leading zero, a plus sign or a digit."""
    cdef const uint8_t* start = scan.at
    cdef bint is_negative = take(&scan, c"-")
    cdef const uint8_t* digits = scan.at
    cdef size_t whole = skip_digits(&scan), significant = 0, zeros = 0
    cdef uint64_t value = 0
    if not whole or (whole > 1 and digits[0] == c"0"):
        return 0
    if scan.at == scan.end:
        while digits < scan.end:
            value = 10 * value + digits[0] - c"0"
            digits += 1
        if whole > 19 or value >= (1ULL << 63) + is_negative or (is_negative and not value):
            return FLOAT if whole == 1 else 0
        return INT | FLOAT if value <= 1ULL << 53 else INT
    if take(&scan, c".") and not skip_digits(&scan):
        return 0
    while digits < scan.at:
        if digits[0] == c"0":
            zeros += significant > 0
        elif digits[0] != c".":
            significant, zeros = significant + zeros + 1, 0
        digits += 1
    if take(&scan, c"e") or take(&scan, c"E"):
        if not take(&scan, c"-"):
            take(&scan, c"+")
        if not skip_digits(&scan):
            return 0
    if scan.at < scan.end or significant > 17:
        return 0
    cdef double number = parse_number(start, scan.end - start, False)
    return FLOAT if isfinite(number) and (number != 0 or not significant) else 0


def guess(strings, int possible):
    """Those of the `possible` types that every string fits, or -1 if all strings are blank."""
    cdef Texts texts = texts_of(strings)
    cdef bint is_any = False
    cdef size_t row
    cdef int64_t ignored
    cdef int own
    cdef Scan scan, rest
    with nogil:
        for row in range(texts.count):
            scan = rest = trimmed(text_at(&texts, row))
            if scan.at == scan.end:
                continue
            own = BOOL if read_bool(scan) >= 0 else 0
            if possible & (INT | FLOAT):
                own |= number_types(scan)
            if possible & DATE and scan.end - scan.at == 10 and take_date(&rest, &ignored):
                own |= DATE if rest.at == rest.end else 0
            if possible & (ZONED | LOCAL):
                own |= read_timestamp(scan, &ignored, True)
            possible, is_any = possible & own, True
            if not possible:
                break
    return possible if is_any else -1


def blanks(strings):
    """A mask of the strings that are empty or white space."""
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, bool)
    cdef uint8_t* is_blank = <uint8_t*>address(result, 1)
    cdef size_t row
    cdef Scan scan
    with nogil:
        for row in range(texts.count):
            scan = trimmed(text_at(&texts, row))
            is_blank[row] = scan.at == scan.end
    return result


def parse(strings, str type):
    """Each `bool`, `date` or `timestamp` as a number; and 0 if it is none, 2 if it has a zone."""
    cdef Texts texts = texts_of(strings)
    number_array, fit_array = np.zeros(texts.count, np.int64), np.zeros(texts.count, np.uint8)
    cdef int64_t* numbers = <int64_t*>address(number_array, 8)
    cdef uint8_t* fits = <uint8_t*>address(fit_array, 1)
    cdef bint is_bool = type == "bool", is_date = type == "date"
    cdef size_t row
    cdef int found
    cdef Scan scan
    with nogil:
        for row in range(texts.count):
            scan = trimmed(text_at(&texts, row))
            if is_bool:
                numbers[row] = read_bool(scan)
                fits[row] = numbers[row] >= 0
            elif is_date:
                fits[row] = take_date(&scan, numbers + row) and (
                    scan.at == scan.end or take_zone(&scan, &found)
                )
            else:
                found = read_timestamp(scan, numbers + row, False)
                fits[row] = (found != 0) + (found == ZONED)
    return number_array, fit_array


def decimals(strings):
    """Each decimal as JSON would write it, but with its trailing zeros; empty if it is none.

    Also returns the most digits that any has before its point, and after it.
    """
    cdef Texts texts = texts_of(strings)
    cdef Output out = Output(texts.count)
    cdef size_t row, whole, scale, most_whole = 0, most_scale = 0
    cdef const uint8_t* digits
    cdef bint is_negative, has_digit
    cdef Scan scan
    with nogil:
        for row in range(texts.count):
            scan = trimmed(text_at(&texts, row))
            is_negative = not take(&scan, c"+") and take(&scan, c"-")
            has_digit = False
            while take(&scan, c"0"):
                has_digit = True
            digits = scan.at
            whole = skip_digits(&scan)
            scale = skip_digits(&scan) if take(&scan, c".") else 0
            has_digit |= whole + scale > 0
            if scan.at == scan.end and has_digit and whole + scale <= MOST_DIGITS:
                out.add(b"-", is_negative)
                out.add(b"0", not whole)
                out.add(digits, whole + (scale + 1 if scale else 0))
                most_whole, most_scale = max(most_whole, whole), max(most_scale, scale)
            out.offsets[row + 1] = out.size
    return out.finish(), most_whole, most_scale


def decimal_words(strings, size_t scale):
    """What `decimals` wrote, times 10**scale, as Arrow's 128-bit integers. Empty text gives 0."""
    cdef Texts texts = texts_of(strings)
    result = np.zeros((texts.count, 4), np.uint32)
    cdef uint32_t* words = <uint32_t*>address(result, 4)
    cdef size_t row, place, decimals, _missing
    cdef bint is_fraction
    cdef Text text
    with nogil:
        for row in range(texts.count):
            text, decimals, is_fraction = text_at(&texts, row), 0, False
            for place in range(text.size):
                if text.data[place] >= c"0":
                    multiply_add(words, 10, text.data[place] - c"0")
                    decimals += is_fraction
                is_fraction |= text.data[place] == c"."
            for _missing in range(decimals, scale):
                multiply_add(words, 10, 0)
            if text.size and text.data[0] == c"-":
                for place in range(4):
                    words[place] = ~words[place]
                multiply_add(words, 1, 1)
            words += 4
    return result


cdef inline void multiply_add(uint32_t* words, uint64_t factor, uint64_t carry) noexcept nogil:
    cdef size_t place
    for place in range(4):
        carry += words[place] * factor
        words[place], carry = <uint32_t>carry, carry >> 32
