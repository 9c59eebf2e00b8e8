"""A choice by a comparison is a kink if its branches meet where the comparison ties.

That is tested on the slots' prints, in time that does not depend on their number of terms.
"""

cdef double PRINT_ROUNDING = 1e-12  # of the terms' magnitudes
cdef int MOST_RESTRICTIONS = 60  # slots that are looked into, for nested choices


cdef struct Relation:  # one print is `slope` times another, plus `offset`
    bint holds
    double slope, offset


cdef Print _difference(Graph graph, int a, int b) noexcept:
    cdef Print total = graph.forms[a].print
    add_print(&total, -1, &graph.forms[b].print)
    return total


cdef Relation _relation(Print y, Print x) noexcept:
    cdef double slope = (x.first * y.first + x.second * y.second) / (x.first ** 2 + x.second ** 2)
    add_print(&y, -slope, &x)
    if fabs(y.constant) <= PRINT_ROUNDING * y.constant_size:
        y.constant = 0
    return Relation(max(fabs(y.first), fabs(y.second)) <= PRINT_ROUNDING * y.size, slope,
                    y.constant)


cdef int choice(Graph graph, int below, int above, int yes, int no) except -2:
    """``yes if below < above else no`` as a kink, or -1 if it may jump."""
    cdef Print excess = _difference(graph, above, below)
    cdef Relation gap = _relation(_difference(graph, yes, no), excess)
    cdef int found, other, steps = MOST_RESTRICTIONS
    cdef double side
    if graph.forms[below].high < graph.forms[above].low:
        return yes
    if graph.forms[below].low > graph.forms[above].high:
        return no
    if gap.holds and not gap.offset:
        return largest(graph, pair(yes, no), 1 if gap.slope >= 0 else -1)
    if (found := _huber(graph, below, above, yes, no)) >= 0:
        return found
    if (found := _huber(graph, above, below, no, yes)) >= 0:
        return found
    if (found := _one_sided_squares(graph, excess, yes, no)) >= 0:
        return found
    for side in (1.0, -1.0):  # one branch may have kinks of its own, all on its own side
        found, other = (yes, no) if side > 0 else (no, yes)
        gap = _relation(_difference(graph, found, _restricted(graph, other, excess, side, &steps)),
                        excess)
        if gap.holds and not gap.offset:
            found = scaled(graph, graph.elementwise(Op.SUBTRACT, above, below), side)
            found = maximum(graph, found, graph.constant(0))
            return plus(graph, other, scaled(graph, found, side * gap.slope))
    return -1


cdef int _restricted(Graph graph, int slot, Print excess, double side, int* steps) except -1:
    """The same function where the excess has this sign, without the kinks that lie elsewhere."""
    cdef Form form = graph.forms[slot]
    cdef int op = graph.base_op(slot), a = graph.tape.a[form.base], b = graph.tape.b[form.base]
    cdef Relation gap
    steps[0] -= 1
    if steps[0] < 0 or op not in (Op.ADD, Op.MAXIMUM):
        return slot
    if op == Op.ADD:
        a = plus(graph, _restricted(graph, a, excess, side, steps),
                 _restricted(graph, b, excess, side, steps))
        return scaled(graph, a, form.scale, form.shift)
    gap = _relation(_difference(graph, a, b), excess)
    if not gap.holds or gap.offset * gap.slope * side < 0:
        return slot
    a = _restricted(graph, a if gap.offset + gap.slope * side > 0 else b, excess, side, steps)
    return scaled(graph, a, form.scale, form.shift)


cdef int _huber(Graph graph, int size, int limit, int inside, int outside) except -2:
    cdef Form test = graph.forms[size]
    if graph.base_op(size) not in (Op.ABSOLUTE, Op.NORM):
        test.base, test.scale, test.shift = size, 1, 0
    if graph.forms[test.base].low < 0 or not graph.is_constant(limit):
        return -1
    cdef double width = (graph.value(limit) - test.shift) / test.scale
    cdef int whole = square(graph, test.base)
    cdef Relation bowl = _relation(graph.forms[inside].print, graph.forms[whole].print)
    cdef Relation line = _relation(graph.forms[outside].print, graph.forms[test.base].print)
    if not (test.scale > 0 < width and bowl.holds and line.holds
            and are_close(line.slope, 2 * bowl.slope * width)
            and are_close(line.offset - bowl.offset, -bowl.slope * width * width)):
        return -1
    whole = graph.tape.a[test.base] if graph.base_op(size) == Op.ABSOLUTE else test.base
    whole = graph.elementwise(Op.HUBER, whole, graph.constant(width))
    return scaled(graph, whole, 2 * bowl.slope, bowl.offset)


cdef inline bint are_close(double x, double y) noexcept:
    return fabs(x - y) <= 100 * PRINT_ROUNDING * fabs(y)


cdef int _one_sided_squares(Graph graph, Print excess, int yes, int no) except -2:
    cdef Form first = graph.forms[yes], second = graph.forms[no]
    cdef int base = first.base if first.scale else second.base, zero, up, down
    if graph.tape.ops[base] != Op.SQUARE or (second.scale and second.base != base) or (
            first.shift != second.shift):
        return -1
    cdef Relation side = _relation(graph.forms[graph.tape.a[base]].print, excess)
    if not side.holds or side.offset:
        return -1
    zero, up = graph.constant(0), scaled(graph, graph.tape.a[base], 1 if side.slope > 0 else -1)
    up, down = maximum(graph, up, zero), maximum(graph, scaled(graph, up, -1), zero)
    return plus(graph, scaled(graph, square(graph, up), first.scale, first.shift),
                scaled(graph, square(graph, down), second.scale))


cdef int chosen(Graph graph, int condition, Stack branches) except -1:
    """The second of two branches if the condition holds; any entry, if it is a position."""
    cdef Form form = graph.forms[condition]
    cdef int yes, no, found = -1, first = <int>form.shift
    if branches.count == 2 and graph.base_op(condition) in (Op.LESS, Op.LESS_EQUAL) and (
            form.shift in (0, 1) and form.scale == 1 - 2 * form.shift):
        yes, no = branches.slots[1 - first], branches.slots[first]
        if graph.is_constant(yes) and graph.is_constant(no):  # a factor that may yet make a kink
            return scaled(graph, form.base, graph.value(yes) - graph.value(no), graph.value(no))
        found = choice(graph, graph.tape.a[form.base], graph.tape.b[form.base], yes, no)
    return found if found >= 0 else graph.listed(Op.TAKE, condition, branches)


cdef int switched(Graph graph, int slot, int step) except -2:
    """A product with a mask or a sign as a kink, or -1."""
    cdef Form form = graph.forms[step]
    cdef int op = graph.base_op(step), a = graph.tape.a[form.base], b = graph.tape.b[form.base]
    cdef double off = form.shift
    if op == Op.SIGN:
        a, off = graph.constant(0), form.shift - form.scale
    elif op not in (Op.LESS, Op.LESS_EQUAL):
        return -1
    return choice(graph, a, b, scaled(graph, slot, form.scale + form.shift),
                  scaled(graph, slot, off))
