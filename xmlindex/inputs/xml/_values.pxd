# Scanning character references, entity references and attribute values.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport strpbrk

from xmlindex.base._interning cimport find, intern
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport ByteVector, append, append_zeros, push_byte, reserve_more
from xmlindex.inputs.xml._characters cimport (
    Chars, copy_value, is_character, is_name, skip_name, write_utf8
)
from xmlindex.inputs.xml._state cimport Entity, ScanState, fault, offset_of
from xmlindex.store.segment._builder cimport LONGEST_VALUE

cdef enum:
    # Against entity bombs: entities and defaults may add FREE_EXPANSION bytes to a file, plus
    # EXPANSION_FACTOR times the bytes read so far.
    FREE_EXPANSION = 1 << 23
    EXPANSION_FACTOR = 100
    MOST_SAVED = 1 << 26  # of unused allowance, so that a bomb late in a file is caught soon too
    REFERENCE_COST = 16  # even an empty entity takes time
    LONGEST_EXPANSION = 1 << 27  # of a value in which an entity is still being expanded
    DEEPEST_ENTITY = 100


cdef inline Py_ssize_t allowance(const ScanState* s, Chars p) noexcept nogil:
    return FREE_EXPANSION + EXPANSION_FACTOR * offset_of(s, p)


cdef inline int charge(ScanState* s, Chars p, size_t size) except -1 nogil:
    s.expanded = max(s.expanded, allowance(s, p) - MOST_SAVED) + size + REFERENCE_COST
    if rarely(s.expanded > allowance(s, p)):
        fault(s, p, "blow-up")
    return 0


cdef inline Chars read_number(Chars p, uint32_t* code) noexcept nogil:
    """Parse a character reference's number, from its '&#'. Returns where the digits stop."""
    cdef uint32_t base = 16 if p[2] == c'x' else 10, digit
    p += 3 if base == 16 else 2
    code[0] = 0
    while True:
        if c'0' <= p[0] <= c'9':
            digit = p[0] - c'0'
        elif base == 16 and c'a' <= (p[0] | 32) <= c'f':
            digit = (p[0] | 32) - c'a' + 10
        else:
            return p
        code[0] = min(code[0] * base + digit, <uint32_t>0x110000)
        p += 1


cdef inline Chars bare_ampersand(ScanState* s, Chars p, ByteVector* out) except NULL nogil:
    fault(s, p, "ampersand")
    push_byte(out, c'&')
    return p + 1


cdef inline Chars character_reference(ScanState* s, Chars p, ByteVector* out) except NULL nogil:
    cdef uint32_t code, low = 0
    cdef Chars stop = read_number(p, &code), second
    if stop[0] == 0 and not s.nesting:
        return p
    if stop[0] != c';' or (stop - 1)[0] == c'#' or (stop - 1)[0] == c'x':
        return bare_ampersand(s, p, out)
    stop += 1
    if 0xD800 <= code <= 0xDBFF:
        second = stop + (stop[0] == c'&')
        if second > stop and second[0] == c'#':
            second = read_number(stop, &low)
        if second[0] == 0 and not s.nesting:
            return p
        if second[0] == c';' and 0xDC00 <= low <= 0xDFFF:
            stop = second + 1
            fault(s, p, "surrogates", p, stop - p)
            code = 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF)
    if is_character(code) or (s.is_xml_1_1 and 0 < code < 0x20):
        reserve_more(out, 4)
        out.size += write_utf8(out.items + out.size, code)
    else:
        fault(s, p, "character", p, stop - p)
    return stop


cdef inline uint8_t predefined(Chars name, size_t size) noexcept nogil:
    if size == 2 and name[1] == c't':
        return c'<' if name[0] == c'l' else c'>' if name[0] == c'g' else 0
    if size == 3 and name[0] == c'a' and name[1] == c'm' and name[2] == c'p':
        return c'&'
    if size == 4 and name[0] == c'q' and name[1] == c'u' and name[2] == c'o' and name[3] == c't':
        return c'"'
    if size == 4 and name[0] == c'a' and name[1] == c'p' and name[2] == c'o' and name[3] == c's':
        return c"'"
    return 0


cdef inline Py_ssize_t fetch_entity(
    ScanState* s, Chars p, size_t size, ByteVector* out
) except -2 with gil:
    """Ask the host about a new name. Returns its number, or -1 if `out` got a repair instead."""
    cdef bytes text
    name = (p + 1)[:size].decode("utf-8")
    host = <object>s.host
    found = host.entity(name, offset_of(s, p))
    if found is None:
        text = host.undefined_entity(name, offset_of(s, p))
        append(out, <char*>text, len(text))
        return -1
    text = found.padded
    cdef Entity* entity = <Entity*>append_zeros(&s.entities, sizeof(Entity))
    entity.text = text
    entity.size = found.size
    entity.plain = strpbrk(text, "<&]\t\n\r") == NULL
    entity.external = found.external
    s.has_external |= entity.external
    return intern(&s.entity_names, 0, p + 1, size)


cdef inline Entity* entity_at(const ScanState* s, Py_ssize_t number) noexcept nogil:
    return <Entity*>s.entities.items + number


cdef inline Chars reference(
    ScanState* s, Chars p, ByteVector* out, size_t value_start, Py_ssize_t* nested
) except NULL nogil:
    """Append what a Reference stands for, or set `nested` to an entity that must be scanned."""
    nested[0] = -1
    if p[1] == c'#':
        return character_reference(s, p, out)
    cdef Chars stop = skip_name(p + 1)
    cdef size_t size = stop - p - 1
    if stop[0] != c';':
        return p if stop[0] == 0 and not s.nesting else bare_ampersand(s, p, out)
    cdef uint8_t character = predefined(p + 1, size)
    if character:
        push_byte(out, character)
        return stop + 1
    cdef Py_ssize_t number = find(&s.entity_names, 0, p + 1, size)
    cdef bint is_new = number < 0
    if rarely(is_new):
        if not is_name(p + 1, stop):
            return bare_ampersand(s, p, out)
        number = fetch_entity(s, p, size, out)
        if number < 0:
            return stop + 1
    cdef Entity* entity = entity_at(s, number)
    charge(s, p, 0 if is_new and entity.external else entity.size)  # a file's first use is free
    if rarely(out.size - value_start > LONGEST_EXPANSION):
        fault(s, p, "blow-up")
    if entity.plain and not entity.external:
        append(out, entity.text, entity.size)
    elif entity.open or s.nesting == DEEPEST_ENTITY:
        fault(s, p, "entity-loop", p, size + 2)
    else:
        nested[0] = number
    return stop + 1


cdef inline Chars open_entity(ScanState* s, Chars p, Py_ssize_t number) noexcept nogil:
    s.reference = offset_of(s, p)
    s.nesting += 1
    entity_at(s, number).open = True
    return entity_at(s, number).text


cdef inline void close_entity(ScanState* s, Py_ssize_t number) noexcept nogil:
    s.nesting -= 1
    entity_at(s, number).open = False


cdef inline Chars copy_plain_value(Chars p, uint8_t quote, ByteVector* out) except NULL nogil:
    cdef size_t size
    while True:
        reserve_more(out, 16)
        size = copy_value(out.items + out.size, p, quote)
        out.size += size
        p += size
        if size < 16:
            return p


cdef inline Chars attribute_value(
    ScanState* s, Chars p, uint8_t quote, ByteVector* out, size_t value_start
) except NULL nogil:
    """Append an AttValue. Returns the place of its closing quote, or where the text ran out."""
    cdef Py_ssize_t nested
    cdef Chars after
    while True:
        p = copy_plain_value(p, quote, out)
        if rarely(out.size - value_start > LONGEST_VALUE):
            fault(s, p, "too-long")
        if p[0] == quote or p[0] == 0:
            return p
        if p[0] == c'<':
            fault(s, p, "less-than-in-attribute")
        if p[0] != c'&':
            push_byte(out, c'<' if p[0] == c'<' else c' ')
            p += 1
            continue
        after = reference(s, p, out, value_start, &nested)
        if after == p:
            return p
        if nested >= 0:
            if entity_at(s, nested).external:
                fault(s, p, "external-in-attribute", p, after - p)
            attribute_value(s, open_entity(s, p, nested), 0, out, value_start)
            close_entity(s, nested)
        p = after


cdef inline size_t collapse_blanks(uint8_t* value, size_t size) noexcept nogil:
    """Normalise a value whose declared type is not CDATA, in place. Returns its new size."""
    cdef size_t kept = 0, i
    for i in range(size):
        if value[i] != c' ' or (kept and value[kept - 1] != c' '):
            value[kept] = value[i]
            kept += 1
    return kept - 1 if kept and value[kept - 1] == c' ' else kept
