# The scanner's main loop: all that lies inside the root element.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport strncmp, strstr

from xmlindex.inputs._characters cimport (
    Text, copy_text, in_name, is_name, is_space, literal, skip_name, skip_space, starts_with
)
from xmlindex.inputs._namespaces cimport forget_unbound_prefixes
from xmlindex.inputs._state cimport Scan, Step, fault, name_of, offset_of, step_at
from xmlindex.inputs._tags cimport (
    any_start_tag, attributes_of, elements_of, end_element, intern_step
)
from xmlindex.inputs._values cimport (
    attribute_value, charge, close_entity, collapse_blanks, copy_plain_value, open_entity,
    reference
)
from xmlindex.store._builder cimport (
    Draft, child_path, consider_cut, end_text, end_value, enter, leave
)
from xmlindex.store._containers cimport (
    Vector, append, append_byte, append_number, clear_table, find, numbers, rarely, reserve
)


cdef inline int restart_steps(Scan* s) except -1 nogil:
    """Forget all steps but the open ones, which a cut has made paths 0, 1, 2, ..."""
    cdef uint32_t number = s.current, declarations, size
    cdef Step* step
    s.key.size = s.written.size = 0
    while number:
        step = step_at(s, number)
        append(&s.key, name_of(s, step), step.size)
        append_byte(&s.key, 0)
        append_number(&s.written, step.declarations)
        append_number(&s.written, step.size)
        number = step.parent
    clear_table(&s.step_names)
    s.steps.size = 0
    # Step 0 is the document. As a guess it means none, since no text matches its name.
    s.current = intern_step(s, 0, literal("\1"), 1, 1)
    while s.written.size:
        s.written.size -= 8
        declarations = numbers(&s.written)[s.written.size // 4]
        size = numbers(&s.written)[s.written.size // 4 + 1]
        s.key.size -= size + 1
        # The NUL in the key keeps a later element of this name from finding a half-made step.
        s.current = intern_step(s, elements_of(s.current), s.key.data + s.key.size, size + 1, size)
        step_at(s, s.current).path = s.current
        step_at(s, s.current).declarations = declarations
    s.guess = &step_at(s, s.current).first_child
    return forget_unbound_prefixes(s)


cdef inline int before_node(Scan* s) except -1 nogil:
    end_text(s.draft)
    if rarely(consider_cut(s.draft)):
        restart_steps(s)
    return 0


cdef inline uint32_t known_step(Scan* s, Text p, uint32_t owner, uint32_t* guess) noexcept nogil:
    """The step for the name at `p`, or 0."""
    cdef Step* step = step_at(s, guess[0])
    if starts_with(p, name_of(s, step), step.size) and not in_name(p[step.size]):
        return guess[0]
    cdef Py_ssize_t number = find(&s.step_names, owner, p, skip_name(p) - p)
    if number < 0:
        return 0
    guess[0] = number
    return number


cdef inline Text known_attributes(Scan* s, Text p, uint32_t element) except? NULL nogil:
    """Add a tag's attributes. Returns the place after them, or NULL at anything unusual."""
    cdef Draft* draft = s.draft
    cdef uint32_t* guess = &step_at(s, element).first_attribute
    cdef uint32_t number
    cdef uint8_t quote
    cdef Step* step
    while is_space(p[0]):
        p = skip_space(p + 1)
        if p[0] == c'/' or p[0] == c'>':
            break
        number = known_step(s, p, attributes_of(element), guess)
        if rarely(not number):
            return NULL
        step = step_at(s, number)
        guess = &step.following
        p += step.size
        if rarely(p[0] != c'=' or step_at(s, step.identity).last_tag == s.tag):
            return NULL
        step.last_tag = step_at(s, step.identity).last_tag = s.tag
        quote = p[1]
        if rarely(quote != c'"' and quote != c"'"):
            return NULL
        p = copy_plain_value(p + 2, quote, &draft.values)
        if rarely(p[0] != quote):
            p = attribute_value(s, p, quote, &draft.values, draft.value_start)
            if p[0] != quote:
                return NULL
        if rarely(step.tokenized):
            draft.values.size = draft.value_start + collapse_blanks(
                draft.values.data + draft.value_start, draft.values.size - draft.value_start
            )
        end_value(draft, step.path)
        p += 1
    return p


cdef inline Text known_defaults(Scan* s, Text p, uint32_t number) except? NULL nogil:
    cdef Step* step
    while number:
        step = step_at(s, number)
        if step_at(s, step.identity).last_tag != s.tag:
            charge(s, p, step.rule.default_size)
            append(&s.draft.values, step.rule.default, step.rule.default_size)
            end_value(s.draft, step.path)
        elif step.identity != number and step.last_tag != s.tag:
            return NULL  # it was written with another prefix
        number = step.next_default
    return p


cdef inline Text start_tag(Scan* s, Text start) except NULL nogil:
    """STag or EmptyElemTag, quickly if its names have been met in this place before."""
    cdef Draft* draft = s.draft
    before_node(s)
    cdef uint32_t number = known_step(s, start + 1, elements_of(s.current), s.guess)
    if rarely(not number):
        return any_start_tag(s, start)
    cdef Step* step = step_at(s, number)
    cdef size_t nodes = draft.nodes.size, lengths = draft.lengths.size, values = draft.values.size
    cdef Py_ssize_t expanded = s.expanded
    cdef Text p = start + 1 + step.size
    enter(draft, step.path)
    s.tag += 1
    if p[0] != c'>':
        p = known_attributes(s, p, number)
    if step.next_default and p:
        p = known_defaults(s, p, step.next_default)
    if p:
        if p[0] == c'>':
            s.current = number
            s.guess = &step.first_child
            return p + 1
        if p[0] == c'/' and p[1] == c'>':
            leave(draft)
            s.guess = &step.following
            return p + 2
    leave(draft)
    draft.nodes.size = nodes
    draft.lengths.size = lengths
    draft.values.size = draft.value_start = values
    s.expanded = expanded
    return any_start_tag(s, start)


cdef inline int mismatch(Scan* s, Text p, Text stop) except -1 with gil:
    cdef Step* step = step_at(s, s.current)
    found = (p + 2)[:stop - p - 2].decode("utf-8")
    expected = name_of(s, step)[:step.size].decode("utf-8")
    kind = "tag" if found == expected else "mismatch"
    (<object>s.host).fault(kind, offset_of(s, p), found[:200], expected[:200])
    return 0


cdef inline Text end_tag(Scan* s, Text start) except NULL nogil:
    cdef Step* step = step_at(s, s.current)
    cdef Text p = start + 2, stop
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


cdef inline int opens_with(Text p, const char* word) noexcept nogil:
    """1 or 0; or -1 if the text runs out before that is clear."""
    while word[0]:
        if p[0] != <uint8_t>word[0]:
            return -(p[0] == 0)
        p += 1
        word += 1
    return 1


cdef inline Text search(Text p, const char* word) noexcept nogil:
    return <Text>strstr(<const char*>p, word)


cdef inline Text comment(Scan* s, Text p) except NULL nogil:
    cdef Text stop = search(p + 4, "--")
    if stop == NULL or stop[2] == 0:
        return p
    if stop[2] != c'>':
        fault(s, stop, "comment")
    before_node(s)
    append(&s.draft.values, p + 4, stop - p - 4)
    end_value(s.draft, child_path(s.draft, literal("40\0\0"), 4))
    return stop + 3


cdef inline Text instruction(Scan* s, Text p) except NULL nogil:
    cdef Text target = p + 2, after = skip_name(target), stop = search(after, "?>")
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
    end_value(s.draft, child_path(s.draft, s.key.data, s.key.size))
    return stop + 2


cdef inline Text comment_or_section(Scan* s, Text p) except NULL nogil:
    cdef int is_comment = opens_with(p, "<!--"), is_section = opens_with(p, "<![CDATA[")
    if is_comment == 1:
        return comment(s, p)
    if is_comment < 0 or is_section < 0:
        return p
    if not is_section:
        fault(s, p, "markup")
    cdef Text stop = search(p + 9, "]]>")
    if stop == NULL:
        return p
    append(&s.draft.values, p + 9, stop - p - 9)
    return stop + 3


cdef inline Text other_markup(Scan* s, Text p) except NULL nogil:
    if p[1] == c'!':
        return comment_or_section(s, p)
    if p[1] == c'?':
        return instruction(s, p)
    return any_start_tag(s, p)  # which finds that the text has run out, or the fault


cdef inline Text bracket(Scan* s, Text p) except NULL nogil:
    if strncmp(<const char*>p, "]]>", 3) == 0:
        fault(s, p, "section-end")
    elif p[1 + (p[1] == c']')] == 0 and not s.nesting:
        return p
    append_byte(&s.draft.values, c']')
    return p + 1


cdef inline Text content_reference(Scan* s, Text p) except NULL nogil:
    cdef Py_ssize_t nested
    cdef uint32_t depth = s.draft.depth
    cdef Text after = reference(s, p, &s.draft.values, s.draft.value_start, &nested), stop
    if nested >= 0:
        stop = content(s, open_entity(s, p, nested), depth)
        close_entity(s, nested)
        if stop[0] or s.draft.depth != depth:
            fault(s, p, "entity-markup", p, after - p)
    return after


cdef inline Text copy_plain_text(Text p, Vector* out) except NULL nogil:
    cdef size_t size
    while True:
        reserve(out, 16)
        size = copy_text(out.data + out.size, p)
        out.size += size
        p += size
        if size < 16:
            return p


cdef inline Text content(Scan* s, Text p, uint32_t floor) except NULL nogil:
    """Scan until the text runs out, or an end tag would leave fewer than `floor` nodes open."""
    cdef Text after
    while True:
        if p[0] != c'<':
            p = copy_plain_text(p, &s.draft.values)
        if p[0] == c'<':
            if p[1] == c'/':
                if rarely(s.draft.depth == floor):
                    return p
                after = end_tag(s, p)
            elif p[1] > c'?':
                after = start_tag(s, p)
            else:
                after = other_markup(s, p)
        elif p[0] == c'&':
            after = content_reference(s, p)
        elif p[0] == c']':
            after = bracket(s, p)
        else:
            return p
        if rarely(after == p):
            return p
        p = after
