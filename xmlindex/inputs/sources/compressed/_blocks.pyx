"""Decoding one sound bzip2 block, a few times faster than libbz2. It declines anything else.

libbz2 spends most of its time undoing the Burrows-Wheeler transform, which follows one chain of
pointers through 3.6 MB and so waits for memory at every byte. Here many *lanes* follow parts of
that chain at once, and their *fragments* are put in order afterwards.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove, memset

from xmlindex.base._platform cimport advise_huge_pages, prefetch, rarely
from xmlindex.base._vector cimport allocate

cdef enum:
    # The format's limits.
    LONGEST_BLOCK = 900000
    MOST_TABLES = 6
    MOST_SYMBOLS = 258
    LONGEST_CODE = 20
    SYMBOLS_PER_SELECTOR = 50

    QUICK_BITS = 10  # a code of up to so many bits is decoded by one look-up
    LANES = 16
    SPACING = 512  # a lane starts at every so many links
    TURN = 256  # bytes that a lane writes before it gets more room
    MOST_FRAGMENTS = LONGEST_BLOCK // SPACING + LONGEST_BLOCK // TURN + 4 * LANES
    LONGEST_OUTPUT = 8 << 20

cdef struct HuffmanTable:
    uint16_t quick[1 << QUICK_BITS]  # a symbol times 32, plus its code's length; 0 for a long code
    # By length: the first code, how many there are, and where their symbols start.
    uint32_t firsts[LONGEST_CODE + 1]
    uint32_t counts[LONGEST_CODE + 1]
    uint32_t starts[LONGEST_CODE + 1]
    uint16_t symbols[MOST_SYMBOLS]

cdef struct Fragment:
    uint32_t start, size, following

cdef struct BlockState:
    uint32_t links[LONGEST_BLOCK]  # for each sorted rotation: the next one times 256, plus its byte
    uint8_t letters[LONGEST_BLOCK + 16]  # the transformed block, and later the block itself
    uint8_t walked[LONGEST_BLOCK + 2 * LANES * TURN]
    Fragment fragments[MOST_FRAGMENTS]
    HuffmanTable tables[MOST_TABLES]
    uint8_t selectors[1 << 15]
    uint8_t recent[256]  # the bytes in use, in move-to-front order
    uint32_t frequencies[256]
    uint32_t symbol_count, selector_count
    const uint8_t* data
    size_t bit, stop

# For CRC-32 with the highest bit first, eight bytes at a time.
cdef uint32_t CRC_TABLES[8][256]


cdef void fill_crc_tables() noexcept:
    cdef uint32_t byte, crc, table
    for byte in range(256):
        crc = byte << 24
        for table in range(8):
            for _ in range(8):
                crc = crc << 1 ^ (<uint32_t>0x04C11DB7 if crc >> 31 else 0)
            CRC_TABLES[table][byte] = crc


fill_crc_tables()


cdef class BlockDecoder:
    """Decodes one block after another on one thread, reusing its memory."""

    cdef BlockState* state
    cdef uint8_t* output

    def __cinit__(self):
        self.state = <BlockState*>allocate(sizeof(BlockState))
        self.output = <uint8_t*>allocate(LONGEST_OUTPUT)
        advise_huge_pages(self.state, sizeof(BlockState))

    def __dealloc__(self):
        free(self.state)
        free(self.output)

    def decode(self, bytes data not None, size_t start, size_t stop, size_t chunk_bytes):
        """The chunks and the checksum of the block whose bits are just these, or else None."""
        cdef BlockState* s = self.state
        cdef uint32_t checksum = 0
        cdef size_t size
        if stop // 8 + 7 > len(data) or not chunk_bytes:  # eight bytes are read at a time
            return None
        s.data, s.bit, s.stop = data, min(start, stop) + 48, stop
        with nogil:
            size = decode_block(s, self.output, &checksum)
        if not size:
            return None
        starts = range(0, size, chunk_bytes)
        return [self.output[at:min(at + chunk_bytes, size)] for at in starts], checksum


cdef size_t decode_block(BlockState* s, uint8_t* output, uint32_t* checksum) noexcept nogil:
    """The size of the output, or 0."""
    checksum[0] = take(s, 32)
    cdef bint is_randomised = take(s, 1)  # as only the earliest versions wrote
    cdef uint32_t origin = take(s, 24)
    if is_randomised or not read_tables(s):
        return 0
    cdef size_t size = read_letters(s)
    if origin >= size or s.bit != s.stop:
        return 0
    link_rotations(s, size)
    walk_links(s, size, origin)
    join_fragments(s, size, origin)
    size = expand_runs(s.letters, size, output)
    return size if size and crc_of(output, size) == checksum[0] else 0


cdef inline uint64_t bits_at(const uint8_t* data, size_t bit) noexcept nogil:
    """A word whose highest 57 bits or more are those from `bit` on."""
    cdef const uint8_t* p = data + bit // 8
    return (
        <uint64_t>p[0] << 56 | <uint64_t>p[1] << 48 | <uint64_t>p[2] << 40 | <uint64_t>p[3] << 32
        | <uint64_t>p[4] << 24 | <uint64_t>p[5] << 16 | <uint64_t>p[6] << 8 | p[7]
    ) << bit % 8


cdef inline uint32_t take(BlockState* s, int count) noexcept nogil:
    """The next bits. Past the block's end they are zeros."""
    cdef uint32_t value = bits_at(s.data, s.bit) >> (64 - count) if s.bit <= s.stop else 0
    s.bit += count
    return value


cdef bint read_tables(BlockState* s) noexcept nogil:
    cdef uint32_t ranges = take(s, 16), used = 0, i, place
    cdef uint8_t[MOST_TABLES] order = [0, 1, 2, 3, 4, 5]
    for i in range(256):
        if ranges >> (15 - i // 16) & 1 and take(s, 1):
            s.recent[used] = i
            used += 1
    cdef uint32_t table_count = take(s, 3)
    s.symbol_count, s.selector_count = used + 2, take(s, 15)
    if not used or not 2 <= table_count <= MOST_TABLES:
        return False
    for i in range(s.selector_count):
        place = 0
        while take(s, 1):
            place += 1
            if place == table_count:
                return False
        s.selectors[i] = move_to_front(order, place)
    for i in range(table_count):
        if not read_table(s, &s.tables[i]):
            return False
    return True


cdef inline uint8_t move_to_front(uint8_t* items, size_t place) noexcept nogil:
    cdef uint8_t item = items[place]
    memmove(items + 1, items, place)
    items[0] = item
    return item


cdef bint read_table(BlockState* s, HuffmanTable* table) noexcept nogil:
    cdef uint8_t lengths[MOST_SYMBOLS]
    cdef uint32_t length = take(s, 5), symbol, code = 0, rank = 0, spread, i
    for symbol in range(s.symbol_count):
        while 1 <= length <= LONGEST_CODE and take(s, 1):
            length = length - 1 if take(s, 1) else length + 1
        if not 1 <= length <= LONGEST_CODE:
            return False
        lengths[symbol] = length
    memset(table.quick, 0, sizeof(table.quick))
    for length in range(1, LONGEST_CODE + 1):
        table.firsts[length], table.starts[length] = code, rank
        for symbol in range(s.symbol_count):
            if lengths[symbol] != length:
                continue
            if code >> length:
                return False
            if length <= QUICK_BITS:
                spread = QUICK_BITS - length
                for i in range(code << spread, (code + 1) << spread):
                    table.quick[i] = symbol << 5 | length
            table.symbols[rank] = symbol
            code, rank = code + 1, rank + 1
        table.counts[length] = rank - table.starts[length]
        code <<= 1
    return True


cdef uint32_t long_code(const HuffmanTable* table, uint64_t bits) noexcept nogil:
    """What `quick` would hold for it, or 0 if there is no such code."""
    cdef uint32_t length, rank
    for length in range(QUICK_BITS + 1, LONGEST_CODE + 1):
        rank = <uint32_t>(bits >> (64 - length)) - table.firsts[length]
        if rank < table.counts[length]:
            return table.symbols[table.starts[length] + rank] << 5 | length
    return 0


cdef size_t read_letters(BlockState* s) noexcept nogil:
    """Undo the Huffman codes, the runs of zeros and move-to-front. Returns the size, or 0."""
    cdef const uint8_t* data = s.data
    cdef const HuffmanTable* table
    cdef size_t bit = s.bit, stop = s.stop, size = 0, run = 0, digit = 1, selector
    cdef uint32_t entry, symbol, last_symbol = s.symbol_count - 1
    cdef uint64_t bits, front, moved
    cdef uint8_t letter = s.recent[0]
    memset(s.frequencies, 0, sizeof(s.frequencies))
    for selector in range(s.selector_count):
        table = &s.tables[s.selectors[selector]]
        for _ in range(SYMBOLS_PER_SELECTOR):
            if rarely(bit >= stop):
                return 0
            bits = bits_at(data, bit)
            entry = table.quick[bits >> (64 - QUICK_BITS)]
            if rarely(not entry):
                entry = long_code(table, bits)
                if not entry:
                    return 0
            bit, symbol = bit + (entry & 31), entry >> 5
            if symbol < 2:  # a digit of a run's length
                run, digit = run + (digit << symbol), digit * 2
                if rarely(size + run > LONGEST_BLOCK):
                    return 0
                continue
            memset(s.letters + size, letter, 16)
            if rarely(run > 16):
                memset(s.letters + size, letter, run)
            s.frequencies[letter] += run
            size, run, digit = size + run, 0, 1
            if rarely(symbol == last_symbol or size == LONGEST_BLOCK):
                s.bit = bit
                return size if symbol == last_symbol else 0
            if symbol <= 8:
                memcpy(&front, s.recent, 8)
                letter, moved = front >> 8 * (symbol - 1), <uint64_t>-1 >> (64 - 8 * symbol)
                front = (front & ~moved) | (front << 8 & moved) | letter
                memcpy(s.recent, &front, 8)
            else:
                letter = move_to_front(s.recent, symbol - 1)
            s.letters[size] = letter
            s.frequencies[letter] += 1
            size += 1
    return 0


cdef void link_rotations(BlockState* s, size_t size) noexcept nogil:
    """A counting sort. So the links are a permutation, whatever the data."""
    cdef uint32_t cursors[256]
    cdef uint32_t i, total = 0
    cdef uint8_t letter
    for i in range(256):
        cursors[i] = total
        total += s.frequencies[i]
    for i in range(size):
        letter = s.letters[i]
        s.links[cursors[letter]] = i << 8 | letter
        cursors[letter] += 1


cdef struct Lane:
    uint32_t link, written, fragment


cdef void walk_links(BlockState* s, size_t size, uint32_t origin) noexcept nogil:
    """Follow the links from each start to the next. Fragment n begins at the nth start."""
    cdef Lane lanes[LANES]
    cdef Lane* lane
    cdef uint32_t phase = origin % SPACING, starts = (size - phase + SPACING - 1) // SPACING
    cdef uint32_t active = min(starts, <uint32_t>LANES), begun = active, fragments = starts
    cdef uint32_t room = 0, i, entry
    for i in range(active):
        lanes[i].link, lanes[i].fragment = i * SPACING + phase, i
    while active:
        for i in range(active):
            s.fragments[lanes[i].fragment].start = lanes[i].written = room
            room += TURN
        for _ in range(TURN):
            i = active
            while i:
                i -= 1
                lane = &lanes[i]
                entry = s.links[lane.link]
                s.walked[lane.written] = <uint8_t>entry
                lane.written += 1
                lane.link = entry >> 8
                prefetch(s.links + (entry >> 8))
                if rarely((entry >> 8) % SPACING == phase):
                    end_fragment(s, lane, lane.link // SPACING)
                    if begun < starts:
                        lane.link, lane.fragment = begun * SPACING + phase, begun
                        s.fragments[begun].start = lane.written
                        begun += 1
                    else:
                        active -= 1
                        lane[0] = lanes[active]
        for i in range(active):
            end_fragment(s, &lanes[i], fragments)
            lanes[i].fragment = fragments
            fragments += 1


cdef inline void end_fragment(BlockState* s, const Lane* lane, uint32_t following) noexcept nogil:
    cdef Fragment* fragment = &s.fragments[lane.fragment]
    fragment.size, fragment.following = lane.written - fragment.start, following


cdef void join_fragments(BlockState* s, size_t size, uint32_t origin) noexcept nogil:
    """The chain of a block that repeats itself is a short circle, and is followed many times."""
    cdef const Fragment* fragment = &s.fragments[origin // SPACING]
    cdef size_t done = 0, count
    while done < size:
        count = min(<size_t>fragment.size, size - done)
        memcpy(s.letters + done, s.walked + fragment.start, count)
        done += count
        fragment = &s.fragments[fragment.following]


cdef size_t expand_runs(const uint8_t* text, size_t size, uint8_t* output) noexcept nogil:
    """Four equal bytes are followed by how many more there are. Returns the size, or 0."""
    cdef size_t at = 0, copied = 0, made = 0, more
    cdef uint64_t word, changes, ones = 0x0101010101010101ULL
    while at + 4 <= size:
        memcpy(&word, text + at, 8)
        changes = word ^ word >> 8
        changes |= changes >> 8 | changes >> 16  # a zero among its low five bytes starts a run
        if <uint8_t>changes:
            at += 1 if (changes - ones) & ~changes & 0x8080808080ULL else 5
            continue
        more = text[at + 4]
        if at + 4 == size or made + (size - copied) + more > LONGEST_OUTPUT:
            return 0
        memcpy(output + made, text + copied, at + 4 - copied)
        made += at + 4 - copied
        memset(output + made, text[at], more)
        made += more
        at = copied = at + 5
    memcpy(output + made, text + copied, size - copied)
    return made + size - copied


cdef uint32_t crc_of(const uint8_t* p, size_t size) noexcept nogil:
    cdef uint32_t crc = 0xFFFFFFFFU
    while size >= 8:
        crc = (
            CRC_TABLES[7][p[0] ^ crc >> 24] ^ CRC_TABLES[6][p[1] ^ (crc >> 16 & 255)]
            ^ CRC_TABLES[5][p[2] ^ (crc >> 8 & 255)] ^ CRC_TABLES[4][p[3] ^ (crc & 255)]
        ) ^ (CRC_TABLES[3][p[4]] ^ CRC_TABLES[2][p[5]] ^ CRC_TABLES[1][p[6]] ^ CRC_TABLES[0][p[7]])
        p, size = p + 8, size - 8
    while size:
        crc = crc << 8 ^ CRC_TABLES[0][p[0] ^ crc >> 24]
        p, size = p + 1, size - 1
    return ~crc
