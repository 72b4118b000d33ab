# The codec NUMBERS, in both directions: values that differ only in their digits.
#
# Each value is the same prefix, then a *lead* of digits, then a suffix in which only digits vary.
# So it covers 17, 007, k123, -1.50 and 2024-05-06T07:08:09Z. A value's digits are read as one
# integer, and the template gives back its exact text.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from xmlindex.base._platform cimport rarely, trailing_zeros
from xmlindex.store.segment._format cimport TERMINATOR

cdef enum:
    MOST_DIGITS = 18
    LONGEST_PREFIX = 64
    LONGEST_SUFFIX = 32
    TEMPLATE_HEADER = 4

cdef struct NumberTemplate:
    uint8_t width  # a shorter lead is padded with zeros
    uint8_t is_signed  # whether an integer's lowest bit stands for a minus sign before the prefix
    uint8_t prefix_size, suffix_size
    uint8_t prefix[64]
    uint8_t suffix[32]  # with 0 in the place of each digit


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - c'0') < 10


cdef inline bint find_template(
    const uint8_t* text, const uint32_t* starts, size_t count, NumberTemplate* template
) noexcept nogil:
    """The only template that may fit some terminated values, apart from its width and sign."""
    cdef const uint8_t* first = text + (text[0] == c'-')
    cdef size_t size = starts[1] - 1 - (first - text), shared = size, i, same
    cdef const uint8_t* value
    if size > LONGEST_PREFIX + MOST_DIGITS + LONGEST_SUFFIX:
        return False
    for i in range(1, count):
        value = text + starts[i] + (text[starts[i]] == c'-')
        same = 0
        while same < shared and value[same] == first[same]:
            same += 1
        shared = same
        while shared and is_digit(first[shared - 1]):
            shared -= 1
        if not shared:
            break
    same = shared
    while is_digit(first[same]):
        same += 1
    if same == shared or shared > LONGEST_PREFIX or size - same > LONGEST_SUFFIX:
        return False
    template.prefix_size, template.suffix_size = shared, size - same
    memcpy(template.prefix, first, shared)
    for i in range(size - same):
        template.suffix[i] = c'0' if is_digit(first[same + i]) else first[same + i]
    return True


cdef inline bint read_numbers(
    const uint8_t* text, const uint32_t* starts, size_t count, NumberTemplate* template,
    uint64_t* numbers,
) noexcept nogil:
    """Find the template and the integers of some terminated values, if one template fits all."""
    if not find_template(text, starts, count, template):
        return False
    cdef size_t suffix_size = template.suffix_size, longest = MOST_DIGITS, i, k
    cdef size_t fixed = template.prefix_size + suffix_size + 1
    cdef size_t lead, shortest = MOST_DIGITS, padded = 0
    cdef uint64_t number, minus, signs = 0
    cdef const uint8_t* value
    cdef uint8_t digit, strays = 0
    for k in range(suffix_size):
        if template.suffix[k] == c'0':
            longest -= longest > 0
    for i in range(count):
        minus = text[starts[i]] == c'-'
        value = text + starts[i] + minus + template.prefix_size
        lead = starts[i + 1] - starts[i] - minus - fixed
        if rarely(strays or lead - 1 >= longest):
            return False
        shortest, number = min(shortest, lead), 0
        if rarely(value[0] == c'0'):
            padded = max(padded, lead)
        for k in range(lead):
            digit = value[k] - c'0'
            strays |= digit > 9
            number = 10 * number + digit
        for k in range(suffix_size):
            if template.suffix[k] == c'0':
                digit = value[lead + k] - c'0'
                strays |= digit > 9
                number = 10 * number + digit
            else:
                strays |= value[lead + k] != template.suffix[k]
        numbers[i] = number << 1 | minus
        signs |= minus
    template.width, template.is_signed = shortest, signs
    for i in range(0 if signs else count):
        numbers[i] >>= 1
    return not strays and padded <= shortest


cdef inline uint8_t* put_template(const NumberTemplate* template, uint8_t* out) noexcept nogil:
    memcpy(out, template, TEMPLATE_HEADER + template.prefix_size)
    out += TEMPLATE_HEADER + template.prefix_size
    memcpy(out, template.suffix, template.suffix_size)
    return out + template.suffix_size


cdef inline size_t get_template(
    const uint8_t* piece, size_t size, NumberTemplate* template
) noexcept nogil:
    """Returns the template's stored size, or 0 if it is malformed."""
    if size < TEMPLATE_HEADER:
        return 0
    memcpy(template, piece, TEMPLATE_HEADER)
    cdef size_t suffix_at = TEMPLATE_HEADER + template.prefix_size
    if (
        not 0 < template.width <= MOST_DIGITS or template.is_signed > 1
        or template.prefix_size > LONGEST_PREFIX or template.suffix_size > LONGEST_SUFFIX
        or suffix_at + template.suffix_size > size
    ):
        return 0
    memcpy(template.prefix, piece + TEMPLATE_HEADER, template.prefix_size)
    memcpy(template.suffix, piece + suffix_at, template.suffix_size)
    return suffix_at + template.suffix_size


cdef inline size_t digit_count(uint64_t number) noexcept nogil:
    cdef size_t digits = 1
    while number >= 10:
        digits, number = digits + 1, number // 10
    return digits


cdef inline size_t longest_text(const NumberTemplate* template, uint64_t highest) noexcept nogil:
    """A bound on the size of a terminated value, given the highest integer."""
    cdef size_t lead = max(digit_count(highest), template.width)
    return template.is_signed + template.prefix_size + lead + template.suffix_size + 1


cdef inline uint64_t eight_digits(uint64_t number) noexcept nogil:
    """A number below 10**8 as eight bytes from 0 to 9, the first digit in the lowest."""
    cdef uint64_t high = number // 10000, halves = high | (number - 10000 * high) << 32
    high = (halves * 10486 >> 20) & <uint64_t>0x7F0000007F
    cdef uint64_t pairs = high | (halves - 100 * high) << 16
    high = (pairs * 103 >> 10) & <uint64_t>0x000F000F000F000F
    return high | (pairs - 10 * high) << 8


cdef inline uint8_t* put_lead(uint8_t* out, uint64_t number, size_t width) noexcept nogil:
    """Write at least `width` digits. It may touch eight bytes past their end."""
    cdef uint64_t digits
    cdef size_t skipped
    if rarely(number >= 100000000 or width > 8):
        out = put_lead(out, number // 100000000, width - 8 if width > 8 else 1)
        number, width = number % 100000000, 8
    digits = eight_digits(number)
    skipped = trailing_zeros(digits | <uint64_t>1 << 8 * (8 - width)) // 8
    digits = (digits | <uint64_t>0x3030303030303030) >> 8 * skipped
    memcpy(out, &digits, 8)
    return out + 8 - skipped


cdef inline size_t write_numbers(
    const uint64_t* numbers, size_t count, const NumberTemplate* template, uint8_t* text,
    uint32_t* starts,
) noexcept nogil:
    """Write the values, terminated, and their starts. `text` needs 64 bytes to spare."""
    cdef uint8_t* out = text
    cdef uint8_t places[32]
    cdef uint8_t digits[48]
    cdef uint64_t number, scale = 1
    cdef size_t i, k, varying = 0
    for k in range(template.suffix_size):
        if template.suffix[k] == c'0' and varying < MOST_DIGITS:
            places[varying] = k
            varying, scale = varying + 1, 10 * scale
    for i in range(count):
        starts[i], number = out - text, numbers[i] >> template.is_signed
        out[0] = c'-'
        out += numbers[i] & template.is_signed
        if template.prefix_size:
            memcpy(out, template.prefix, LONGEST_PREFIX)
            out += template.prefix_size
        out = put_lead(out, number // scale if varying else number, template.width)
        if template.suffix_size:
            memcpy(out, template.suffix, LONGEST_SUFFIX)
            if varying:
                put_lead(digits, number % scale, varying)
            for k in range(varying):
                out[places[k]] = digits[k]
            out += template.suffix_size
        out[0] = TERMINATOR
        out += 1
    starts[count] = out - text
    return out - text
