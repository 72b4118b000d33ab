"""Kernels on arrays of UTF-8 strings. An argument with one string stands for it in every row."""

import numpy as np

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcmp, memcpy

from xmlindex.base._buffers cimport address
from xmlindex.base._hashing cimport Seed, random_seed, seeded_hash
from xmlindex.base._platform cimport advise_huge_pages, prefetch
from xmlindex.base._unicode cimport put_lower_case, python_lower_case
from xmlindex.base._values cimport is_space, load_word, parse_number, search_bytes
from xmlindex.base._vector cimport allocate_zeros, out_of_memory

cdef Seed SEED = random_seed()
cdef uint64_t EACH_BYTE = 0x0101010101010101
cdef uint64_t LOW_HALF = 0xFFFFFFFF

cdef enum:
    INVALID = -1
    NO_POINT = -2
    MOST_PLACES = 18


cdef Texts texts_of(object strings) except *:
    cdef Py_ssize_t count
    cdef Texts texts
    texts.data = <uint8_t*>address(strings.data, 1)
    texts.starts = <int64_t*>address(strings.starts, 8, &count)
    texts.ends = <int64_t*>address(strings.ends, 8)
    texts.count, texts.stride = count, count != 1
    return texts


cdef class Output:
    """Strings being written one after another. Set `offsets[row + 1] = size` after each."""

    def __cinit__(self, size_t rows):
        self.offset_array = np.zeros(rows + 1, np.int64)
        self.offsets = <int64_t*>address(self.offset_array, 8)

    def __dealloc__(self):
        free(self.data)

    cdef uint8_t* room(self, size_t size) except NULL nogil:
        cdef size_t capacity
        cdef void* grown
        if self.size + size >= self.capacity:
            capacity = max(2 * self.capacity, self.size + size + 256)
            grown = realloc(self.data, capacity)
            if grown == NULL:
                out_of_memory()
            advise_huge_pages(grown, capacity)
            self.data, self.capacity = <uint8_t*>grown, capacity
        return self.data + self.size

    cdef int add(self, const uint8_t* data, size_t size) except -1 nogil:
        memcpy(self.room(size), data, size)
        self.size += size
        return 0

    cdef tuple finish(self):
        data = (<char*>self.data)[:self.size] if self.size else b""
        return data, self.offset_array[:len(self.offset_array) - 1], self.offset_array[1:]


cdef inline uint64_t hash_of(Text text) noexcept nogil:
    return seeded_hash(&SEED, text.data, text.size, 0)


cdef class Dictionary:
    """Numbers distinct strings in order of first appearance. Only `add` needs a single thread."""

    def __cinit__(self):
        self.store = Output(0)
        self.grow(16)

    def __dealloc__(self):
        free(self.table)
        free(self.ends)

    def __len__(self):
        return self.count

    cdef int grow(self, size_t capacity) except -1:
        cdef size_t i, slot
        cdef void* ends = realloc(self.ends, 8 * (capacity // 2 + 1))
        if ends == NULL or capacity > LOW_HALF:
            out_of_memory()
        self.ends = <int64_t*>ends
        self.ends[0] = 0
        cdef uint64_t* table = <uint64_t*>allocate_zeros(8 * capacity)
        advise_huge_pages(ends, 4 * capacity)
        advise_huge_pages(table, 8 * capacity)
        for i in range(self.capacity):
            if self.table[i]:
                slot = self.table[i] >> 32 & (capacity - 1)
                while table[slot]:
                    slot = (slot + 1) & (capacity - 1)
                table[slot] = self.table[i]
        free(self.table)
        self.table, self.capacity = table, capacity
        return 0

    cdef uint64_t* probe(self, Text text, uint64_t hashed) noexcept nogil:
        """The slot that holds `text`, as its hash over its number plus one, or the free one."""
        cdef size_t slot = hashed & (self.capacity - 1), number
        while self.table[slot]:
            number = self.table[slot] & LOW_HALF
            if (
                self.table[slot] >> 32 == hashed
                and self.ends[number] - self.ends[number - 1] == text.size
                and memcmp(self.store.data + self.ends[number - 1], text.data, text.size) == 0
            ):
                break
            slot = (slot + 1) & (self.capacity - 1)
        return self.table + slot

    cdef size_t likely_number(self, uint64_t hashed) noexcept nogil:
        """The number of the string with this hash, if it is in its first slot; else 0."""
        cdef uint64_t entry = self.table[hashed & (self.capacity - 1)]
        return (entry & LOW_HALF) - 1 if entry and entry >> 32 == hashed else 0

    cdef int64_t find(self, Text text) noexcept nogil:
        return <int64_t>(self.probe(text, hash_of(text))[0] & LOW_HALF) - 1

    def add(self, strings):
        """Each string's number."""
        cdef Texts texts = texts_of(strings)
        result = np.empty(texts.count, np.int64)
        cdef int64_t* numbers = <int64_t*>address(result, 8)
        cdef size_t row
        cdef uint64_t hashed
        cdef uint64_t* slot
        cdef Text text
        for row in range(texts.count):
            numbers[row] = hash_of(text_at(&texts, row))
        for row in range(texts.count):
            if 2 * self.count == self.capacity:
                # While most strings are new and many are still to come, skip some doublings.
                is_early = 2 * self.count > row and texts.count - row > 4 * self.count
                self.grow(self.capacity * (8 if is_early else 2))
            text, hashed = text_at(&texts, row), numbers[row]
            # A large table misses the cache three times for each string, so look ahead.
            if row + 24 < texts.count:
                prefetch(self.table + (numbers[row + 24] & (self.capacity - 1)))
                prefetch(self.ends + self.likely_number(numbers[row + 16]))
                prefetch(self.store.data + self.ends[self.likely_number(numbers[row + 8])])
            slot = self.probe(text, hashed)
            if not slot[0]:
                self.store.add(text.data, text.size)
                self.count += 1
                self.ends[self.count] = self.store.size
                slot[0] = hashed << 32 | self.count
            numbers[row] = (slot[0] & LOW_HALF) - 1
        return result

    def numbers(self, strings):
        """Each string's number, or -1."""
        cdef Texts texts = texts_of(strings)
        result = np.empty(texts.count, np.int64)
        cdef int64_t* numbers = <int64_t*>address(result, 8)
        cdef size_t row
        with nogil:
            for row in range(texts.count):
                numbers[row] = self.find(text_at(&texts, row))
        return result

    def contents(self):
        ends = np.frombuffer((<char*>self.ends)[:8 * (self.count + 1)], np.int64)
        return self.store.finish()[0], ends[:self.count], ends[1:]


def decode(strings):
    cdef Texts texts = texts_of(strings)
    cdef Text text
    cdef size_t row
    result = []
    for row in range(texts.count):
        text = text_at(&texts, row)
        result.append(PyUnicode_DecodeUTF8(<char*>text.data, text.size, "surrogatepass"))
    return result


def numbers(strings, bint strict):
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count)
    cdef double* out = <double*>address(result, 8)
    cdef Text text
    cdef size_t row
    with nogil:
        for row in range(texts.count):
            text = text_at(&texts, row)
            out[row] = parse_number(text.data, text.size, strict)
    return result


def integers(strings):
    """Each string as an int64, and a mask of those that are valid."""
    cdef Texts texts = texts_of(strings)
    value_array, fit_array = np.zeros(texts.count, np.int64), np.zeros(texts.count, bool)
    cdef int64_t* values = <int64_t*>address(value_array, 8)
    cdef uint8_t* fits = <uint8_t*>address(fit_array, 1)
    cdef size_t row
    for row in range(texts.count):
        fits[row] = read_digits(text_at(&texts, row), values + row) == NO_POINT
    return value_array, fit_array


def decimals(strings):
    """Each string's digits as an int64, and how many follow its point; -1 where that is invalid."""
    cdef Texts texts = texts_of(strings)
    value_array, place_array = np.zeros((2, texts.count), np.int64)
    cdef int64_t* values = <int64_t*>address(value_array, 8)
    cdef int64_t* places = <int64_t*>address(place_array, 8)
    cdef size_t row
    for row in range(texts.count):
        places[row] = read_digits(text_at(&texts, row), values + row)
        if places[row] == NO_POINT:
            places[row] = 0
    return value_array, place_array


cdef int64_t read_digits(Text text, int64_t* value) noexcept nogil:
    """Returns the number of digits after the point, NO_POINT or INVALID."""
    cdef const uint8_t* point = NULL
    cdef const uint8_t* p = text.data
    cdef const uint8_t* end = p + text.size
    while p < end and is_space(p[0]):
        p += 1
    while p < end and is_space((end - 1)[0]):
        end -= 1
    cdef bint negative = p < end and p[0] == c"-"
    p += p < end and p[0] in b"+-"
    if p == end or (p + 1 == end and p[0] == c"."):
        return INVALID
    cdef uint64_t magnitude = 0, digit, most = (<uint64_t>1 << 63) - (not negative)
    while p < end:
        digit = <uint8_t>(p[0] - c"0")
        if p[0] == c"." and point == NULL:
            point = p
        elif digit > 9 or magnitude > (most - digit) // 10:
            return INVALID
        else:
            magnitude = magnitude * 10 + digit
        p += 1
    value[0] = <int64_t>(0 - magnitude if negative else magnitude)
    return NO_POINT if point == NULL else end - point - 1


def format_integers(values, size_t places=0):
    """With `places`, each is divided by that power of ten, and written with no trailing zero."""
    if places > MOST_PLACES:
        raise ValueError("too many decimal places")
    cdef Py_ssize_t count, row
    cdef const int64_t* integers = <int64_t*>address(values, 8, &count)
    cdef Output output = Output(count)
    cdef uint8_t digits[24]
    cdef size_t first, whole
    cdef uint64_t rest
    for row in range(count):
        first, rest = 24, <uint64_t>integers[row]
        if integers[row] < 0:
            rest = 0 - rest
        for _ in range(places):
            if first < 24 or rest % 10:
                first -= 1
                digits[first] = 48 + rest % 10
            rest //= 10
        if first < 24:
            first -= 1
            digits[first] = ord(".")
        whole = first
        while rest or first == whole:
            first -= 1
            digits[first], rest = 48 + rest % 10, rest // 10
        if integers[row] < 0:
            first -= 1
            digits[first] = ord("-")
        output.add(digits + first, 24 - first)
        output.offsets[row + 1] = output.size
    return output.finish()


def character_counts(strings):
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef Text text
    cdef size_t row, i, count
    cdef uint64_t word
    with nogil:
        for row in range(texts.count):
            text = text_at(&texts, row)
            count = text.size
            for i in range(text.size // 8):
                # One in each byte that continues a character, summed in the top byte.
                word = load_word(text.data + 8 * i)
                count -= (word >> 7 & ~(word >> 6) & EACH_BYTE) * EACH_BYTE >> 56
            for i in range(text.size // 8 * 8, text.size):
                count -= text.data[i] & 0xC0 == 0x80
            out[row] = count
    return result


def equal(left, right, size_t rows):
    cdef Texts lefts = texts_of(left), rights = texts_of(right)
    result = np.empty(rows, bool)
    cdef uint8_t* out = <uint8_t*>address(result, 1)
    cdef Text a, b
    cdef size_t row
    with nogil:
        for row in range(rows):
            a, b = text_at(&lefts, row), text_at(&rights, row)
            out[row] = a.size == b.size and memcmp(a.data, b.data, a.size) == 0
    return result


def hashes(strings):
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef Text text
    cdef size_t row
    with nogil:
        for row in range(texts.count):
            text = text_at(&texts, row)
            out[row] = seeded_hash(&SEED, text.data, text.size, 0)
    return result


def compare(left, right, size_t rows):
    """A number for each row with the sign of `left - right`, in code point order."""
    cdef Texts lefts = texts_of(left), rights = texts_of(right)
    result = np.empty(rows, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef Text a, b
    cdef size_t row
    with nogil:
        for row in range(rows):
            a, b = text_at(&lefts, row), text_at(&rights, row)
            out[row] = memcmp(a.data, b.data, min(a.size, b.size)) or <int64_t>(a.size - b.size)
    return result


def sort_words(strings, size_t skip):
    """For each string, a number that sorts as its seven bytes after `skip` do.

    The lowest byte says how many bytes the string has after `skip`, up to eight.
    """
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, np.uint64)
    cdef uint64_t* out = <uint64_t*>address(result, 8)
    cdef Text text
    cdef size_t row, i, left
    cdef uint64_t word
    with nogil:
        for row in range(texts.count):
            text = text_at(&texts, row)
            left = text.size - min(text.size, skip)
            word = min(left, 8)
            for i in range(min(left, 7)):
                word |= <uint64_t>text.data[skip + i] << (56 - 8 * i)
            out[row] = word
    return result


def find(strings, needles, size_t rows):
    """The byte at which each string first holds its needle, or -1."""
    cdef Texts texts = texts_of(strings), wanted = texts_of(needles)
    result = np.empty(rows, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef Text text, needle
    cdef const uint8_t* found
    cdef size_t row
    with nogil:
        for row in range(rows):
            text, needle = text_at(&texts, row), text_at(&wanted, row)
            found = search_bytes(text.data, text.size, needle.data, needle.size)
            out[row] = found - text.data if found != NULL else -1
    return result


def skip_characters(strings, counts):
    """The place in the data that lies `counts` characters into each string, or its end."""
    cdef Texts texts = texts_of(strings)
    cdef Py_ssize_t rows, row
    cdef const int64_t* wanted = <int64_t*>address(counts, 8, &rows)
    result = np.empty(rows, np.int64)
    cdef int64_t* out = <int64_t*>address(result, 8)
    cdef Text text
    cdef int64_t left
    cdef size_t i
    with nogil:
        for row in range(rows):
            text, left = text_at(&texts, row), wanted[row]
            i = text.size if left >= <int64_t>text.size else 0
            while i < text.size:
                left -= text.data[i] & 0xC0 != 0x80
                if left < 0:
                    break
                i += 1
            out[row] = text.data + i - texts.data
    return result


def concatenate(list columns, size_t rows):
    """Row by row, the strings of `columns` end to end."""
    cdef Output output = Output(rows)
    cdef size_t count = len(columns), row, column
    memory = bytearray(count * sizeof(Texts))
    cdef Texts* texts = <Texts*><char*>memory
    cdef Text text
    for column in range(count):
        texts[column] = texts_of(columns[column])
    with nogil:
        for row in range(rows):
            for column in range(count):
                text = text_at(texts + column, row)
                output.add(text.data, text.size)
            output.offsets[row + 1] = output.size
    return output.finish()


def join(strings, sizes, separators):
    """One string for each run of `sizes` strings."""
    cdef Texts texts = texts_of(strings), between = texts_of(separators)
    cdef Py_ssize_t rows, row
    cdef const int64_t* counts = <int64_t*>address(sizes, 8, &rows)
    cdef Output output = Output(rows)
    cdef Text text, separator
    cdef int64_t i
    cdef size_t taken = 0
    with nogil:
        for row in range(rows):
            separator = text_at(&between, row)
            for i in range(counts[row]):
                if i:
                    output.add(separator.data, separator.size)
                text = text_at(&texts, taken)
                output.add(text.data, text.size)
                taken += 1
            output.offsets[row + 1] = output.size
    return output.finish()


def join_chains(steps, parents, leaves):
    """For each leaf, the steps from the top of its chain down; a parent of -1 ends a chain."""
    cdef Texts texts = texts_of(steps)
    cdef const int64_t* above = <int64_t*>address(parents, 8)
    cdef Py_ssize_t rows, row
    cdef const int64_t* wanted = <int64_t*>address(leaves, 8, &rows)
    cdef Output output = Output(rows)
    cdef int64_t node
    cdef size_t size
    cdef uint8_t* out
    cdef Text text
    with nogil:
        for row in range(rows):
            node, size = wanted[row], 0
            while node >= 0:
                size += text_at(&texts, node).size
                node = above[node]
            out, node = output.room(size) + size, wanted[row]
            while node >= 0:
                text, node = text_at(&texts, node), above[node]
                out -= text.size
                memcpy(out, text.data, text.size)
            output.size += size
            output.offsets[row + 1] = output.size
    return output.finish()


def lowered(strings):
    cdef Texts texts = texts_of(strings)
    cdef Output output = Output(texts.count)
    cdef Text text
    cdef size_t row
    cdef uint8_t* out
    for row in range(texts.count):
        text = text_at(&texts, row)
        out = put_lower_case(output.room(2 * text.size + 4), text.data, text.data + text.size)
        if out != NULL:
            output.size = out - output.data
        else:
            whole = python_lower_case(text.data, text.size)
            output.add(whole, len(whole))
        output.offsets[row + 1] = output.size
    return output.finish()


def normalize_space(strings):
    cdef Texts texts = texts_of(strings)
    cdef Output output = Output(texts.count)
    cdef Text text
    cdef uint8_t* out
    cdef size_t row, i, size
    cdef bint space, after_word
    with nogil:
        for row in range(texts.count):
            text = text_at(&texts, row)
            out, size, after_word = output.room(text.size), 0, False
            for i in range(text.size):
                space = is_space(text.data[i])
                out[size] = 32 if space else text.data[i]
                size += after_word | (not space)
                after_word = not space
            output.size += size - (size > 0 and not after_word)
            output.offsets[row + 1] = output.size
    return output.finish()


cdef inline size_t character_size(Text text, size_t start) noexcept nogil:
    cdef size_t end = start + 1
    while end < text.size and text.data[end] & 0xC0 == 0x80:
        end += 1
    return end - start


cdef Text replacement(Text character, Text old, Text new) noexcept nogil:
    cdef size_t i = 0, j = 0, size, new_size
    while i < old.size:
        size = character_size(old, i)
        new_size = character_size(new, j) if j < new.size else 0
        if size == character.size and memcmp(old.data + i, character.data, size) == 0:
            return Text(new.data + j, new_size)
        i, j = i + size, j + new_size
    return character


def translate(strings, olds, news, size_t rows):
    cdef Texts texts = texts_of(strings), old = texts_of(olds), new = texts_of(news)
    cdef Output output = Output(rows)
    cdef Text known[128]
    cdef uint8_t ascii[128]
    cdef bint fixed = not old.stride and not new.stride
    cdef Text text, found
    cdef size_t row, i, size
    cdef uint32_t k
    cdef uint8_t* out
    with nogil:
        for i in range(128 if fixed else 0):
            ascii[i] = i
            known[i] = replacement(Text(&ascii[i], 1), text_at(&old, 0), text_at(&new, 0))
        for row in range(rows):
            text, i = text_at(&texts, row), 0
            while i < text.size:
                if fixed and text.data[i] < 128:
                    found, size = known[text.data[i]], 1
                else:
                    size = character_size(text, i)
                    found = replacement(
                        Text(text.data + i, size), text_at(&old, row), text_at(&new, row)
                    )
                out = output.room(found.size)
                for k in range(found.size):
                    out[k] = found.data[k]
                output.size += found.size
                i += size
            output.offsets[row + 1] = output.size
    return output.finish()
