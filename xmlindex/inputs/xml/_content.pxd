# Scanning the content of the root element: every token that the fast path does not handle.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport strncmp, strpbrk, strstr

from xmlindex.base._interning cimport clear_table
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport append, push_byte
from xmlindex.inputs.xml._characters cimport (
    Chars, in_name, is_name, is_space, literal, skip_name, skip_space, starts_with
)
from xmlindex.inputs.xml._fast_path cimport make_room, scan_fast
from xmlindex.inputs.xml._namespaces cimport forget_unbound_prefixes
from xmlindex.inputs.xml._records cimport watch_tag
from xmlindex.inputs.xml._state cimport (
    PathStep, ScanState, elements_of, fault, name_of, offset_of, step_at
)
from xmlindex.inputs.xml._tags cimport end_element, intern_step, start_tag
from xmlindex.inputs.xml._values cimport close_entity, open_entity, reference
from xmlindex.store.segment._builder cimport (
    child_path, consider_cut, end_text, end_value, reopen_text
)


cdef inline int reopen_step(
    ScanState* s, Chars name, size_t size, uint32_t declarations
) except -1 nogil:
    """Add the step of the next ghost. A NUL follows its name."""
    # The NUL in the key keeps a later element of this name from finding a half-made step.
    s.current = intern_step(s, elements_of(s.current), name, size + 1, size)
    step_at(s, s.current).path = s.current
    step_at(s, s.current).declarations = declarations
    s.guess = &step_at(s, s.current).first_child
    return 0


cdef inline int restart_steps(ScanState* s) except -1 nogil:
    """Reset the steps after a cut. Only the open ones remain, as paths 0, 1, 2, ..."""
    cdef uint32_t number = s.current, declarations, size
    cdef PathStep* step
    s.key.size = s.written.size = 0
    while number:
        step = step_at(s, number)
        append(&s.key, name_of(s, step), step.size)
        push_byte(&s.key, 0)
        append(&s.written, &step.declarations, 4)
        append(&s.written, &step.size, 4)
        number = step.parent
    clear_table(&s.step_names)
    s.steps.size = 0
    # Step 0 is the document. As a guess it means none, since no text matches its name.
    s.current = intern_step(s, 0, literal("\1"), 1, 1)
    while s.written.size:
        s.written.size -= 8
        saved = <uint32_t*>(s.written.items + s.written.size)
        declarations, size = saved[0], saved[1]
        s.key.size -= size + 1
        reopen_step(s, s.key.items + s.key.size, size, declarations)
    s.guess = &step_at(s, s.current).first_child
    return forget_unbound_prefixes(s)


cdef inline int before_node(ScanState* s) except -1 nogil:
    end_text(s.draft)
    if consider_cut(s.draft):
        restart_steps(s)
    return 0


cdef inline int mismatch(ScanState* s, Chars p, Chars stop) except -1 with gil:
    cdef PathStep* step = step_at(s, s.current)
    found = (p + 2)[:stop - p - 2].decode("utf-8")
    expected = name_of(s, step)[:step.size].decode("utf-8")
    kind = "tag" if found == expected else "mismatch"
    (<object>s.host).fault(kind, offset_of(s, p), found[:200], expected[:200])
    return 0


cdef inline Chars end_tag(ScanState* s, Chars start) except NULL nogil:
    cdef PathStep* step = step_at(s, s.current)
    cdef Chars p = start + 2, stop
    cdef bint matches = starts_with(p, name_of(s, step), step.size)
    if matches and p[step.size] == c'>':
        p += step.size
    else:
        stop = skip_name(p)
        p = skip_space(stop)
        if p[0] == 0:
            return start
        if p[0] != c'>' or not matches or stop != start + 2 + step.size:
            mismatch(s, start, stop)
    end_text(s.draft)
    end_element(s)
    return p + 1


cdef inline int opens_with(Chars p, const char* word) noexcept nogil:
    """1 if the text at `p` starts with `word`, 0 if not, or -1 if it ends too soon to tell."""
    while word[0]:
        if p[0] != <uint8_t>word[0]:
            return -(p[0] == 0)
        p += 1
        word += 1
    return 1


cdef inline Chars search(Chars p, const char* word) noexcept nogil:
    return <Chars>strstr(<const char*>p, word)


cdef inline int starts_tag(Chars p, Chars name_end) noexcept nogil:
    """1 if the `<` at `p` is meant as a start tag, though perhaps a malformed one, and 0 if not.

    It is -1 if the text ends too soon to tell.
    """
    cdef Chars q = skip_space(name_end)
    if q[0] == 0:
        return -1
    if name_end == p + 1 or p[1] == c'-' or p[1] == c'.':
        return 0
    if q[0] == c'>' or (q[0] == c'/' and q[1] == c'>'):
        return 1
    if q == name_end:
        if q[0] == c'/':
            return is_space(q[1]) if q[1] else -1
        return 0  # as in <ann@example.org> and x<y</p>
    q = skip_space(skip_name(q))
    if q[0] == c'=':
        q = skip_space(q + 1)
        if q[0] == c'"' or q[0] == c"'":
            return 1
    q = <Chars>strpbrk(<const char*>q, "<>")
    return -1 if q == NULL else q[0] == c'>' and not c'0' <= p[1] <= c'9'


cdef inline Chars bare_less_than(ScanState* s, Chars p) except NULL nogil:
    fault(s, p, "less-than")
    reopen_text(s.draft)  # the fast path may have ended it, expecting a tag
    push_byte(&s.draft.values, c'<')
    return p + 1


cdef inline Chars comment(ScanState* s, Chars p) except NULL nogil:
    cdef Chars hyphens = search(p + 4, "--"), stop = hyphens
    if stop == NULL or stop[2] == 0:
        return p
    if stop[2] != c'>':
        fault(s, stop, "comment")
        stop = search(stop, "-->")
        if stop == NULL:
            return p
    before_node(s)
    append(&s.draft.values, p + 4, hyphens - p - 4)
    while hyphens < stop:
        push_byte(&s.draft.values, hyphens[0])
        if hyphens[0] == hyphens[1] == c'-':
            push_byte(&s.draft.values, c' ')  # so that it can be written as XML
        hyphens += 1
    end_value(s.draft, child_path(s.draft, literal("40\0\0"), 4))
    return stop + 3


cdef inline Chars instruction(ScanState* s, Chars p) except NULL nogil:
    cdef Chars target = p + 2, after = skip_name(target)
    if after == target and after[0] and s.current:
        return bare_less_than(s, p)
    cdef Chars stop = search(after, "?>")
    if stop == NULL:
        return p
    if not is_name(target, after) or not (after == stop or is_space(after[0])):
        fault(s, p, "instruction")
    if after == target + 3 and target[0] | 32 == c'x':
        if target[1] | 32 == c'm' and target[2] | 32 == c'l':
            fault(s, p, "declaration-place")
    before_node(s)
    s.key.size = 0
    append(&s.key, literal("50"), 2)
    append(&s.key, target, after - target)
    append(&s.key, literal("\0\0"), 2)
    after = skip_space(after)
    append(&s.draft.values, after, stop - after)
    end_value(s.draft, child_path(s.draft, s.key.items, s.key.size))
    return stop + 2


cdef inline Chars comment_or_section(ScanState* s, Chars p) except NULL nogil:
    cdef int is_comment = opens_with(p, "<!--"), is_section = opens_with(p, "<![CDATA[")
    if is_comment == 1:
        return comment(s, p)
    if is_comment < 0 or is_section < 0:
        return p
    if not is_section:
        if not in_name(p[2]) and p[2] != c'[':
            return bare_less_than(s, p)
        fault(s, p, "markup")
    cdef Chars stop = search(p + 9, "]]>")
    if stop == NULL:
        return p
    append(&s.draft.values, p + 9, stop - p - 9)
    return stop + 3


cdef inline Chars markup(ScanState* s, Chars p) except NULL nogil:
    if p[1] == 0:
        return p
    if p[1] == c'/':
        return end_tag(s, p)
    if p[1] == c'!':
        return comment_or_section(s, p)
    if p[1] == c'?':
        return instruction(s, p)
    cdef Chars name_end = skip_name(p + 1)
    cdef int is_tag = starts_tag(p, name_end) if s.current else name_end[0] != 0 or -1
    if rarely(is_tag <= 0):
        return p if is_tag and not s.nesting else bare_less_than(s, p)
    if rarely(s.draft.depth <= s.records.watched_depth):
        watch_tag(s, p, name_end)
    before_node(s)
    return start_tag(s, p, name_end)


cdef inline Chars bracket(ScanState* s, Chars p) except NULL nogil:
    if strncmp(<const char*>p, "]]>", 3) == 0:
        fault(s, p, "section-end")
    elif p[1 + (p[1] == c']')] == 0 and not s.nesting:
        return p
    push_byte(&s.draft.values, c']')
    return p + 1


cdef inline Chars content_reference(ScanState* s, Chars p) except NULL nogil:
    cdef Py_ssize_t nested
    cdef uint32_t depth = s.draft.depth
    cdef Chars after = reference(s, p, &s.draft.values, s.draft.value_start, &nested), stop
    if nested >= 0:
        stop = content(s, open_entity(s, p, nested), depth)
        close_entity(s, nested)
        if stop[0] or s.draft.depth != depth:
            fault(s, p, "entity-markup", p, after - p)
    return after


cdef inline Chars content(ScanState* s, Chars p, uint32_t floor) except NULL nogil:
    """Scan until the text runs out, or an end tag would leave fewer than `floor` nodes open."""
    cdef Chars after
    while True:
        make_room(s.draft)
        p = scan_fast(s, p, floor)
        if p[0] == 0 or (p[0] == c'<' and p[1] == c'/' and s.draft.depth == floor):
            return p
        if p[0] == c'<':
            after = markup(s, p)
        elif p[0] == c'&':
            after = content_reference(s, p)
        elif p[0] == c']':
            after = bracket(s, p)
        else:
            continue  # it ran out of room
        if after == p:
            return p
        p = after
