"""Select the nodes whose stored value passes a test, reading as few chunks as possible.

A *chunk* holds consecutive values of one column, either written out or as codes into a dictionary
of *entries*. Its numeric range, or its Bloom filter, can rule it out unread. Where there is a
dictionary, each entry is tested once and the scan then looks only at the codes.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcmp, memset

from xmlindex.base._buffers cimport checked_address
from xmlindex.base._strings cimport Dictionary, Output, Text
from xmlindex.base._tests cimport NativeTest, Values
from xmlindex.base._unicode cimport (
    CAPITAL_SIGMA, DOTTED_I, get_character, lower_ascii, lower_case, python_lower_case,
)
from xmlindex.base._values cimport (
    filter_bits, filter_word, load_word, parse_number, search_bytes, value_hash,
)
from xmlindex.base._vector cimport Vector, allocate, gallop, reserve, vector_bytes
from xmlindex.documents.segment._runs cimport count_members, emit
from xmlindex.store.segment._segment cimport Chunk, Segment, entry_of

from xmlindex.base.strings import CompiledTest, Strings

cdef enum Operator:  # the code below relies on this order
    SAME, DIFFERENT, CONTAINS, WITHIN, OVERLAPS, STARTS, ENDS, AMONG, LOWERED, NATIVE  # on strings
    COLLECT, REPLAY  # the two passes for a test that is a Python function
    EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST  # on numbers

cdef enum:
    MOST_HASHES = 32  # with more strings than this, some would pass almost any Bloom filter
    VALUES_AT_ONCE = 2048  # for a native test

ON_STRINGS = {"=": SAME, "!=": DIFFERENT, "contains": CONTAINS, "starts-with": STARTS,
              "ends-with": ENDS, "within": WITHIN, "overlaps": OVERLAPS, "lower-case": LOWERED}
ON_NUMBERS = {"=": EQUAL, "!=": UNEQUAL, "<": LESS, "<=": AT_MOST, ">": MORE, ">=": AT_LEAST}


@cython.final
cdef class Matcher:
    """A compiled `ValueTest`, on a string, a number, a set of strings or a function.

    It also has the operator `overlaps`, for the function of that name.
    """

    cdef Operator operator
    cdef bytes encoded
    cdef Text needle
    cdef uint8_t in_needle[256]  # by byte
    cdef double number
    cdef bint strict
    cdef Dictionary dictionary
    cdef uint64_t hashes[MOST_HASHES]  # of the only strings that can pass, for the Bloom filters
    cdef size_t hash_count
    cdef double numbers[MOST_HASHES]  # what those strings read as, for the ranges
    cdef object test
    cdef uint8_t may_start[256]  # LOWERED: the bytes that a passing value may start with
    cdef const NativeTest* native  # it belongs to the test's operand
    cdef Output collected  # COLLECT: the values to give to the function
    cdef const uint8_t* replies  # REPLAY: its answer for each
    cdef size_t asked  # how many values this pass has tested
    cdef readonly bint skips  # whether it can rule out a chunk unread

    def __init__(self, test):
        cdef size_t i
        self.test, self.strict = test, test.strict
        if callable(test.operand):
            self.operator = COLLECT
        elif isinstance(test.operand, CompiledTest):
            self.operator = NATIVE
            self.native = <NativeTest*>PyCapsule_GetPointer(test.operand.native(), NULL)
        elif isinstance(test.operand, float):
            self.operator, self.number = ON_NUMBERS[test.operator], test.operand
        elif isinstance(test.operand, str):
            self.operator = ON_STRINGS[test.operator]
            self.encoded = test.operand.encode(errors="surrogatepass")
            self.needle = Text(<const uint8_t*><const char*>self.encoded, len(self.encoded))
            for i in range(self.needle.size):
                self.in_needle[self.needle.data[i]] = True
            if self.operator == LOWERED:
                for byte in first_bytes(self.encoded):
                    self.may_start[byte] = True
            if self.operator == SAME:
                self.add_hash(self.needle.data, self.needle.size)
        else:
            self.operator, self.dictionary = AMONG, test.operand
            for i in range(self.dictionary.count if self.dictionary.count <= MOST_HASHES else 0):
                self.add_hash(
                    self.dictionary.store.data + self.dictionary.ends[i],
                    self.dictionary.ends[i + 1] - self.dictionary.ends[i],
                )
        self.skips = self.hash_count > 0 or (self.operator >= EQUAL and self.operator != UNEQUAL)

    cdef void add_hash(self, const uint8_t* value, size_t size) noexcept:
        self.hashes[self.hash_count] = value_hash(value, size, value + size)
        self.numbers[self.hash_count] = parse_number(value, size, False)
        self.hash_count += 1

    cdef inline int passes(self, const Chunk* chunk, uint32_t entry) except -1 nogil:
        cdef const uint8_t* value = chunk.data + chunk.starts[entry]
        cdef size_t size = chunk.starts[entry + 1] - chunk.starts[entry] - 1
        cdef size_t length = self.needle.size
        cdef uint8_t verdict
        if self.operator <= DIFFERENT:
            return (self.operator == SAME) == (
                size == length and memcmp(value, self.needle.data, size) == 0
            )
        if self.operator == CONTAINS:
            return search_bytes(value, size, self.needle.data, length) != NULL
        if self.operator == WITHIN:
            return size <= length and search_bytes(self.needle.data, length, value, size) != NULL
        if self.operator == OVERLAPS:
            return overlaps(value, size, self.needle, self.in_needle)
        if self.operator <= ENDS:
            return size >= length and memcmp(
                value + (size - length if self.operator == ENDS else 0), self.needle.data, length
            ) == 0
        if self.operator == AMONG:
            return self.dictionary.find(Text(value, size)) >= 0
        if self.operator == LOWERED:
            return self.may_start[value[0]] and lowers_to(value, size, self.needle)
        if self.operator == NATIVE:
            self.select(chunk, entry, entry + 1, &verdict)
            return verdict
        if self.operator == COLLECT:
            self.collected.add(value, size)
            self.asked += 1
            self.collected.offsets[self.asked] = self.collected.size
            return False
        if self.operator == REPLAY:
            self.asked += 1
            return self.replies[self.asked - 1]
        return self.compares(parse_number(value, size, self.strict))

    cdef void select(
        self, const Chunk* chunk, uint32_t start, uint32_t stop, uint8_t* verdicts
    ) noexcept nogil:
        """Run the native test on some values or entries of a chunk."""
        cdef Values values = Values(
            chunk.data, chunk.starts + start, stop - start, chunk.data + chunk.size
        )
        memset(verdicts, 0, values.count)
        self.native.select(self.native.state, values, verdicts)

    cdef inline bint compares(self, double number) noexcept nogil:
        if self.operator <= UNEQUAL:
            return (number == self.number) == (self.operator == EQUAL)
        if self.operator == LESS:
            return number < self.number
        if self.operator == AT_MOST:
            return number <= self.number
        return number > self.number if self.operator == MORE else number >= self.number

    cdef int may_match(self, Segment segment, Chunk* chunk) except -1:
        """False if the chunk's range or Bloom filter shows that none of its values passes."""
        cdef const uint8_t* bloom
        cdef uint64_t hashed, bits
        cdef double number
        cdef size_t i
        if not self.skips:
            return True
        if self.operator == EQUAL:
            return chunk.low <= self.number <= chunk.high
        if self.operator > EQUAL:
            return self.compares(chunk.low if self.operator <= AT_MOST else chunk.high)
        for i in range(self.hash_count):
            number, hashed = self.numbers[i], self.hashes[i]
            if (number == number or chunk.only_numbers) and not chunk.low <= number <= chunk.high:
                continue
            if not chunk.filter.size:
                return True
            bloom, bits = segment.piece(&chunk.filter), filter_bits(hashed, chunk.filter.codec)
            if load_word(bloom + 8 * filter_word(hashed, chunk.filter.size // 8)) & bits == bits:
                return True
        return False

    def possible(self, Segment segment, bytes members):
        """All slots of the chunks that hold some of `members` and cannot be ruled out unread."""
        return self.visit(segment, members, False)

    def each(self, Segment segment, bytes members):
        """`matching` without the filters, for members of which most chunks have one that passes."""
        return self.visit(segment, members, True, False)

    def matching(self, Segment segment, bytes members):
        """Those of `members` that pass. All of them must have stored values."""
        if self.operator != COLLECT:
            return self.visit(segment, members, True)
        # Scan once to collect the values, call the function on them all, and scan again to replay
        # its answers. Both scans test the same values in the same order. The passes keep their
        # state in a copy, since threads share this matcher.
        cdef Matcher own = Matcher(self.test)
        own.collected = Output(count_members(members))
        own.visit(segment, members, True)
        replies = self.test.passes(Strings(*own.collected.finish())[:own.asked])
        own.replies = <uint8_t*>checked_address(replies, 1, own.asked)
        own.operator, own.asked = REPLAY, 0
        return own.visit(segment, members, True)

    cdef bytes visit(self, Segment segment, bytes members, bint read, bint filtered=True):
        """Merge the runs with the chunks: `matching` if `read`, and otherwise `possible`."""
        cdef const uint32_t* bounds = <const uint32_t*><const char*>members
        cdef size_t size = len(members) // 4, first = 0, last, k, skipped = 0
        cdef Vector out = Vector(NULL, 0, 0)
        cdef Chunk* chunk
        try:
            for k in range(segment.chunk_count):
                chunk = segment.chunks + k
                first = gallop(bounds, first, size, chunk.start + 1) & ~(<size_t>1)
                if first == size:
                    break
                if bounds[first] >= chunk.start + chunk.count:
                    continue
                if filtered and not self.may_match(segment, chunk):
                    skipped += 1
                elif not read:
                    emit(&out, chunk.start, chunk.start + chunk.count)
                else:
                    last = gallop(bounds, first, size, chunk.start + chunk.count)
                    last += last & 1
                    self.read_chunk(segment, chunk, bounds + first, last - first, &out)
            segment.usage.pages_skipped += skipped
            return vector_bytes(&out)
        finally:
            free(out.items)

    cdef int read_chunk(
        self, Segment segment, Chunk* chunk, const uint32_t* bounds, size_t size, Vector* out
    ) except -1:
        segment.load_data(chunk)
        if self.operator == CONTAINS and not chunk.starts and (
            search_bytes(chunk.data, chunk.size, self.needle.data, self.needle.size) == NULL
        ):
            return 0
        segment.load_starts(chunk)
        if chunk.count < 2048 or chunk.entries == 1:
            return self.scan(chunk, bounds, size, out)
        with nogil:
            self.scan(chunk, bounds, size, out)
        return 0

    cdef int scan(
        self, const Chunk* chunk, const uint32_t* bounds, size_t size, Vector* out
    ) except -1 nogil:
        """Append the passing members of one loaded chunk. `bounds` are the runs that overlap it."""
        cdef uint8_t* verdicts = NULL
        cdef uint32_t entry, passed = 0, start, stop, rank
        cdef size_t i, members = 0
        for i in range(0, size, 2):
            members += min(bounds[i + 1], chunk.start + chunk.count) - max(bounds[i], chunk.start)
        if chunk.entries and chunk.entries <= members:
            verdicts = <uint8_t*>allocate(chunk.entries)
            if self.operator == NATIVE:
                self.select(chunk, 0, chunk.entries, verdicts)
            elif self.operator == CONTAINS:
                memset(verdicts, 0, chunk.entries)
                entry = 0
                while (entry := self.next_holder(chunk, entry, chunk.entries)) < chunk.entries:
                    verdicts[entry] = True
                    entry += 1
            else:
                for entry in range(chunk.entries):
                    verdicts[entry] = self.passes(chunk, entry)
            for entry in range(chunk.entries):
                passed += verdicts[entry]
        try:
            for i in range(0, size if verdicts == NULL or passed else 0, 2):
                start = max(bounds[i], chunk.start) - chunk.start
                stop = min(bounds[i + 1] - chunk.start, chunk.count)
                if verdicts != NULL and passed == chunk.entries:
                    emit(out, chunk.start + start, chunk.start + stop)
                elif verdicts != NULL:
                    scan_codes(chunk, verdicts, start, stop, out)
                elif self.operator == CONTAINS and not chunk.entries:
                    while (start := self.next_holder(chunk, start, stop)) < stop:
                        emit(out, chunk.start + start, chunk.start + start + 1)
                        start += 1
                elif self.operator == NATIVE and not chunk.entries:
                    self.scan_natively(chunk, start, stop, out)
                else:
                    for rank in range(start, stop):
                        if self.passes(chunk, entry_of(chunk, rank)):
                            emit(out, chunk.start + rank, chunk.start + rank + 1)
        finally:
            free(verdicts)
        return 0

    cdef int scan_natively(
        self, const Chunk* chunk, uint32_t start, uint32_t stop, Vector* out
    ) except -1 nogil:
        cdef uint8_t verdicts[VALUES_AT_ONCE]
        cdef uint8_t* found
        cdef uint32_t count, slot
        while start < stop:
            count = min(stop - start, VALUES_AT_ONCE)
            self.select(chunk, start, start + count, verdicts)
            found = <uint8_t*>memchr(verdicts, 1, count)
            while found != NULL:
                slot = chunk.start + start + (found - verdicts)
                emit(out, slot, slot + 1)
                found = <uint8_t*>memchr(found + 1, 1, verdicts + count - found - 1)
            start += count
        return 0

    cdef uint32_t next_holder(
        self, const Chunk* chunk, uint32_t start, uint32_t stop
    ) noexcept nogil:
        """The first value or entry that contains the needle, or else `stop`.

        It takes one search: no match spans two values, as 0xFF separates them.
        """
        cdef const uint8_t* found = search_bytes(
            chunk.data + chunk.starts[start], chunk.starts[stop] - chunk.starts[start],
            self.needle.data, self.needle.size,
        )
        if found == NULL or start == stop:
            return stop
        return gallop(chunk.starts, start, stop, found - chunk.data + 1) - 1


cdef inline bint overlaps(
    const uint8_t* value, size_t size, Text needle, const uint8_t* in_needle
) noexcept nogil:
    """Whether a value can be a telling piece of a match that spans several: one from the needle's
    middle, or one that holds at least half of it. Every such match has one."""
    cdef size_t half = (needle.size + 1) // 2, most = min(size, needle.size - 1), head = 0, tail = 0
    if not size:
        return False
    # Two bytes from each end rule out most values, with one branch that is well predicted.
    cdef size_t second = size > 1 and half > 1
    if not (
        in_needle[value[0]] & in_needle[value[second]]
        | in_needle[value[size - 1]] & in_needle[value[size - 1 - second]]
    ):
        return False
    while head < most and in_needle[value[head]]:
        head += 1
        if head >= half and memcmp(value, needle.data + needle.size - head, head) == 0:
            return True
    while tail < most and in_needle[value[size - 1 - tail]]:
        tail += 1
        if tail >= half and memcmp(value + size - tail, needle.data, tail) == 0:
            return True
    return head == size <= needle.size - 2 and (
        search_bytes(needle.data + 1, needle.size - 2, value, size) != NULL
    )


cdef bytes first_bytes(bytes lower):
    """The bytes that a value, or its terminator, may start with if its lower case is `lower`."""
    if not lower or not lower[:1].isascii():
        return bytes(range(0x80, 0x100))
    return lower[:1] + lower[:1].upper() + {b"i": b"\xc4", b"k": b"\xe2"}.get(lower[:1], b"")


cdef inline int lowers_to(const uint8_t* value, size_t size, Text wanted) except -1 nogil:
    """Whether a value in lower case is `wanted`. Most are ruled out by their first character."""
    cdef const uint8_t* at = value
    cdef const uint8_t* other = wanted.data
    cdef uint32_t code, other_code
    if size > 3 * wanted.size or wanted.size > 2 * size:
        return False
    while at < value + size and other < wanted.data + wanted.size:
        at = get_character(at, value + size, &code)
        other = get_character(other, wanted.data + wanted.size, &other_code)
        if code == CAPITAL_SIGMA or code == DOTTED_I:
            with gil:
                return python_lower_case(value, size) == wanted.data[:wanted.size]
        if (lower_ascii(code) if code < 0x80 else lower_case(code)) != other_code:
            return False
    return at == value + size and other == wanted.data + wanted.size


cdef int scan_codes(
    const Chunk* chunk, const uint8_t* verdicts, uint32_t start, uint32_t stop, Vector* out
) except -1 nogil:
    """Append the runs of values whose dictionary entry passed, with no branch on the verdict."""
    reserve(out, out.size + stop - start + 2)
    cdef Chunk own = chunk[0]
    cdef uint32_t* bounds = out.items
    cdef size_t size = out.size
    cdef uint32_t rank
    if size and bounds[size - 1] == own.start + start:
        size -= 1
    for rank in range(start, stop):
        bounds[size] = own.start + rank
        size += (verdicts[entry_of(&own, rank)] ^ size) & 1
    bounds[size] = own.start + stop
    out.size = size + (size & 1)
    return 0
