# The scanner's fast path: plain text, and tags whose names it has seen under the same parent path.
#
# This is where nearly all of a build's scanning time goes. So it keeps its state in locals, never
# allocates and never reports an error: it stops at any other token, which `_content.pxd` reads.
# It writes to the draft directly, exactly what the functions of `_builder.pxd` would.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from xmlindex.base._interning cimport find
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport ByteVector, reserve_more
from xmlindex.inputs.xml._characters cimport (
    Chars, copy_text, copy_value, ends_name, is_space, name_size, starts_with
)
from xmlindex.inputs.xml._state cimport PathStep, ScanState, attributes_of, elements_of
from xmlindex.inputs.xml._values cimport MOST_SAVED, REFERENCE_COST, allowance, collapse_blanks
from xmlindex.store.segment._builder cimport NODE_WEIGHT, SegmentDraft

cdef enum:
    ROOM = 256  # spare bytes at the end of each of the draft's arrays, for one token


cdef inline int make_room(SegmentDraft* draft) except -1 nogil:
    reserve_more(&draft.nodes, 4 * ROOM)
    reserve_more(&draft.lengths, 4 * ROOM)
    return reserve_more(&draft.values, 4 * ROOM)


cdef inline size_t free_bytes(const ByteVector* column) noexcept nogil:
    return column.capacity - column.size - ROOM


cdef inline PathStep* look_up(
    ScanState* s, Chars name, uint32_t owner, uint32_t* guess
) noexcept nogil:
    cdef Py_ssize_t number = find(&s.step_names, owner, name, name_size(name))
    if number <= 0:
        return NULL
    guess[0] = number
    return <PathStep*>s.steps.items + number


cdef inline Chars scan_fast(ScanState* s, Chars p, uint32_t floor) noexcept nogil:
    """Scan as far as possible, but leave at least `floor` nodes open. Call `make_room` first."""
    cdef SegmentDraft* draft = s.draft
    cdef PathStep* steps = <PathStep*>s.steps.items
    cdef Chars names = s.step_names.text.items
    cdef uint32_t* node = <uint32_t*>(draft.nodes.items + draft.nodes.size)
    cdef uint32_t* length = <uint32_t*>(draft.lengths.items + draft.lengths.size)
    cdef uint8_t* out = draft.values.items + draft.values.size
    cdef uint8_t* value = draft.values.items + draft.value_start
    cdef uint32_t* node_stop = node + min(free_bytes(&draft.nodes), free_bytes(&draft.lengths)) // 4
    cdef uint8_t* out_stop = out + free_bytes(&draft.values)
    # `weight(draft) >= draft.next_stage`, in terms of the two cursors.
    cdef uint64_t next_stage = (
        <uint64_t><size_t>draft.nodes.items * (NODE_WEIGHT // 4) + <size_t>draft.values.items
        + draft.next_stage - draft.extra_weight
    )
    cdef PathStep* current = steps + s.current
    cdef uint32_t* guess = s.guess
    cdef uint32_t depth = draft.depth, path, number
    cdef Py_ssize_t size, expanded
    cdef PathStep* element
    cdef PathStep* step
    cdef Chars q = p
    cdef uint8_t quote
    cdef uint64_t tag = s.tag
    # Where the start tag being read began, to go back to if it needs the slow path.
    cdef uint32_t* tag_node = node
    cdef uint8_t* tag_out = out

    draft.slow_depth = max(draft.cut_depth, <Py_ssize_t>s.records.watched_depth)
    while node < node_stop and out < out_stop:
        if p[0] != c'<':
            size = 16
            while size == 16 and out < out_stop:
                size = copy_text(out, p)
                out += size
                p += size
            if rarely(p[0] != c'<'):
                break
        if rarely(p[1] <= c'?' and p[1] != c'/'):
            break
        if out != value:
            path = draft.text_paths.items[current.path]
            if rarely(not path):
                break
            node[0], length[0], out[0] = path, out - value, 0xFF
            node += 1
            length += 1
            value = out = out + 1

        if p[1] == c'/':
            if rarely(
                not starts_with(p + 2, names + current.name, current.size)
                or p[2 + current.size] != c'>' or depth == floor or current.declarations
            ):
                break
            p += current.size + 3
            guess = &current.following
            current = steps + current.parent
            depth -= 1
            continue

        if rarely(
            <uint64_t><size_t>node * (NODE_WEIGHT // 4) + <size_t>out >= next_stage
            or depth <= draft.slow_depth
        ):
            break
        if rarely(depth < draft.shallowest):
            draft.shallowest = depth
        element = steps + guess[0]
        if not (
            starts_with(p + 1, names + element.name, element.size)
            and ends_name(p[1 + element.size])
        ):
            element = look_up(s, p + 1, elements_of(current - steps), guess)
            if rarely(not element):
                break
        q = p + 1 + element.size
        tag_node, tag_out = node, out
        node[0] = element.path
        node += 1
        tag += 1

        # Attributes. On anything unusual, this loop ends with `q` short of the tag's end.
        guess = &element.first_attribute
        while is_space(q[0]):
            while rarely(is_space(q[1])):
                q += 1
            step = steps + guess[0]
            if not (starts_with(q + 1, names + step.name, step.size) and q[1 + step.size] == c'='):
                if q[1] == c'/' or q[1] == c'>':
                    q += 1
                    break
                step = look_up(s, q + 1, attributes_of(element - steps), guess)
                if rarely(not step or q[1 + step.size] != c'='):
                    break
            quote = q[2 + step.size]
            if rarely(
                (quote != c'"' and quote != c"'") or steps[step.identity].last_tag == tag
                or node >= node_stop or out >= out_stop
            ):
                break
            step.last_tag = steps[step.identity].last_tag = tag
            guess = &step.following
            q += 3 + step.size
            size = 16
            while size == 16 and out < out_stop:
                size = copy_value(out, q, quote)
                out += size
                q += size
            if rarely(q[0] != quote):
                q = p
                break
            q += 1
            if rarely(step.tokenized):
                out = value + collapse_blanks(value, out - value)
            node[0], length[0], out[0] = step.path, out - value, 0xFF
            node += 1
            length += 1
            value = out = out + 1

        expanded = s.expanded
        number = element.next_default
        while number:
            step = steps + number
            number = step.next_default
            if step.last_tag == tag:
                continue
            size = step.rule.default_size
            expanded = max(expanded, allowance(s, p) - MOST_SAVED) + size + REFERENCE_COST
            if rarely(
                steps[step.identity].last_tag == tag or node >= node_stop
                or size > out_stop - out or expanded > allowance(s, p)
            ):
                q = p
                break
            memcpy(out, step.rule.default, size)
            node[0], length[0], out[size] = step.path, size, 0xFF
            node += 1
            length += 1
            value = out = out + size + 1

        if q[0] == c'>':
            p = q + 1
            current = element
            guess = &element.first_child
            depth += 1
        elif q[0] == c'/' and q[1] == c'>':
            p = q + 2
            guess = &element.following
        else:
            length -= node - tag_node - 1
            node, out, value = tag_node, tag_out, tag_out
            guess = &current.first_child
            break
        s.expanded = expanded

    draft.nodes.size = <uint8_t*>node - draft.nodes.items
    draft.lengths.size = <uint8_t*>length - draft.lengths.items
    draft.values.size = out - draft.values.items
    draft.value_start = value - draft.values.items
    draft.current, draft.depth = current.path, depth
    s.current, s.guess, s.tag = current - steps, guess, tag
    return p
