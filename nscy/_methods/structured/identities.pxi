"""Builds slots in the forms in which their convexity can be read, by exact identities.

Every kink becomes an absolute value, a maximum, a sum of largest entries, a norm or a Huber loss.
"""

from nscy._linalg.convex.definite import semidefinite_factor

# A quadratic form is factored up to this order, unless only one entry in so many is not zero.
cdef int DENSE_FORM = 4000, SPARSE_FORM = 50
cdef double ALIKE = 1e-13  # relative; what differs by less differs by rounding
cdef Py_ssize_t MOST_RANKED = 2_000_000  # entries; beyond that a sorting is left as it is


cdef inline bint are_alike(double x, double y) noexcept:
    return fabs(x - y) <= ALIKE * (fabs(x) + fabs(y))


cdef Stack pair(int a, int b):
    cdef Stack both = Stack.__new__(Stack)
    both.push(a, 1)
    both.push(b, 1)
    return both


cdef int scaled(Graph graph, int slot, double scale, double shift=0) except -1:
    if scale == 0 or graph.is_constant(slot):
        return graph.constant(scale * graph.value(slot) + shift if scale else shift)
    if scale == -1 and graph.tape.ops[slot] == Op.NEGATIVE:
        slot = graph.tape.a[slot]
    elif scale == -1:
        slot = graph.elementwise(Op.NEGATIVE, slot, slot)
    elif scale != 1:
        slot = graph.elementwise(Op.MULTIPLY, slot, graph.constant(scale))
    return graph.elementwise(Op.ADD, slot, graph.constant(shift)) if shift else slot


cdef inline int plus(Graph graph, int a, int b) except -1:
    return graph.elementwise(Op.ADD, a, b)


cdef int minus(Graph graph, int a, int b) except -1:
    cdef Tape tape = graph.tape
    if tape.ops[a] == tape.ops[b] == Op.SUBTRACT and tape.b[a] == tape.b[b]:
        a, b = tape.a[a], tape.a[b]
    return graph.elementwise(Op.SUBTRACT, a, b)


cdef int absolute(Graph graph, int a) except -1:
    if graph.forms[a].low >= 0 or graph.forms[a].high <= 0:
        return a if graph.forms[a].low >= 0 else scaled(graph, a, -1)
    return graph.elementwise(Op.ABSOLUTE, a, a)


cdef int maximum(Graph graph, int a, int b) except -1:
    if a == b or graph.forms[a].low >= graph.forms[b].high:
        return a
    if graph.forms[b].low >= graph.forms[a].high:
        return b
    return graph.elementwise(Op.MAXIMUM, max(a, b), min(a, b))


cdef int largest(Graph graph, Stack entries, double sign=1) except -1:
    """The maximum, or with a sign of -1 the minimum."""
    cdef Stack pieces = Stack.__new__(Stack)
    cdef int k, slot
    cdef Form form
    cdef double surely = -INFINITY
    for k in range(entries.count):
        form = graph.forms[entries.slots[k]]
        surely = max(surely, form.low if sign > 0 else -form.high)
    for k in range(entries.count):
        slot = scaled(graph, entries.slots[k], sign)
        form = graph.forms[slot]
        if form.high < surely:  # such as the -inf that a loop starts from
            continue
        if entries.count > 2 and form.scale > 0 and graph.base_op(slot) == Op.ABSOLUTE:
            # As two pieces it needs no variable of its own.
            pieces.push(scaled(graph, graph.tape.a[form.base], -form.scale, form.shift), 1)
            slot = scaled(graph, graph.tape.a[form.base], form.scale, form.shift)
        pieces.push(slot, 1)
    if pieces.count > 2:
        return scaled(graph, graph.listed(Op.MAX, 0, pieces), sign)
    return scaled(graph, maximum(graph, pieces.slots[0], pieces.slots[pieces.count - 1]), sign)


cdef int length_of(Graph graph, Stack entries) except -1:
    if entries.count == 1:
        return absolute(graph, entries.slots[0])
    return graph.listed(Op.NORM, 0, entries)


cdef int square(Graph graph, int a) except -1:
    cdef Form form = graph.forms[a]
    cdef int k, op = graph.base_op(a)
    cdef Stack squares
    if graph.tape.ops[a] == Op.NEGATIVE:
        return square(graph, graph.tape.a[a])
    if form.shift or op not in (Op.ABSOLUTE, Op.NORM):
        return graph.elementwise(Op.SQUARE, a, a)
    if op == Op.ABSOLUTE:
        return scaled(graph, square(graph, graph.tape.a[form.base]), form.scale ** 2)
    squares = Stack.__new__(Stack)
    for k in range(graph.length(form.base)):
        squares.push(square(graph, graph.members(form.base)[k]), 1)
    return scaled(graph, graph.listed(Op.SUM, 0, squares), form.scale ** 2)


cdef double terms_of(Graph graph, int slot, int op, Stack found) except? -1:
    """Writes it as a positive combination of slots of this operation, and returns its constant.

    That is negative if there is no such combination.
    """
    cdef Stack waiting = Stack.__new__(Stack)
    cdef double weight, constant = 0
    cdef Edges edges
    cdef Form form
    cdef int k, steps = 2 * graph.tape.size  # a slot with several uses is met several times
    waiting.push(slot, 1)
    while waiting.count:
        waiting.count -= 1
        form, weight = graph.forms[waiting.slots[waiting.count]], waiting.weights[waiting.count]
        constant, weight, steps = constant + weight * form.shift, weight * form.scale, steps - 1
        if weight == 0:
            continue
        if graph.tape.ops[form.base] == op and weight > 0:
            found.push(graph.tape.a[form.base], weight)
        elif is_affine(graph.tape, form.base) and steps > 0:
            edges = graph.tape.edges(form.base)
            if graph.tape.ops[form.base] in (Op.MULTIPLY, Op.DIVIDE):
                edges.count = 1
            for k in range(edges.count - 1, -1, -1):
                waiting.push(edges.slots[k], weight * edges.slopes[k])
        else:
            return -2
    return constant if found.count else -2


cdef int root(Graph graph, int a) except -1:
    cdef Stack sides = Stack.__new__(Stack)
    cdef double constant = terms_of(graph, a, Op.SQUARE, sides)
    cdef int k
    if constant < 0:
        return graph.elementwise(Op.POWER, a, graph.constant(0.5))
    for k in range(sides.count):
        sides.slots[k] = scaled(graph, sides.slots[k], sqrt(sides.weights[k]))
    if constant:
        sides.push(graph.constant(sqrt(constant)), 1)
    return length_of(graph, sides)


cdef int log_sum_exp(Graph graph, Stack powers) except -1:
    """What all have had taken off, against overflow, comes out, and may then cancel."""
    cdef Tape tape = graph.tape
    cdef int k, shift = tape.b[powers.slots[0]]
    for k in range(powers.count):
        if tape.ops[powers.slots[k]] != Op.SUBTRACT or tape.b[powers.slots[k]] != shift:
            return graph.listed(Op.LOGSUMEXP, 0, powers)
    for k in range(powers.count):
        powers.slots[k] = tape.a[powers.slots[k]]
    return graph.elementwise(Op.SUBTRACT, graph.listed(Op.LOGSUMEXP, 0, powers), shift)


cdef int _log_of_exponentials(Graph graph, int a, double more) except -2:
    """log(a + more), or -1 if that is no sum of exponentials."""
    cdef Stack powers = Stack.__new__(Stack)
    cdef double constant = terms_of(graph, a, Op.EXP, powers)
    cdef int k
    if constant < 0:
        return -1
    for k in range(powers.count):
        powers.slots[k] = scaled(graph, powers.slots[k], 1, log(powers.weights[k]))
    if constant + more:
        powers.push(graph.constant(log(constant + more)), 1)
    return powers.slots[0] if powers.count == 1 else log_sum_exp(graph, powers)


cdef int logarithm(Graph graph, int a, double more) except -1:
    """log(a + more), where `more` is 0 or 1."""
    cdef Form inner, form = graph.forms[a]
    cdef int k, power, found = _log_of_exponentials(graph, a, more)
    if found >= 0:
        return found
    if not (more or form.shift) and form.scale > 0 and graph.base_op(a) == Op.DIVIDE:
        found, power = graph.tape.a[form.base], graph.tape.b[form.base]
        if graph.tape.ops[found] == Op.EXP and graph.forms[power].low >= 0:  # a softmax
            found = minus(graph, graph.tape.a[found], logarithm(graph, power, 0))
            return scaled(graph, found, 1, log(form.scale))
    if graph.base_op(a) == Op.EXP and form.shift + more == -form.scale > 0:
        # 1 - 1 / (1 + e^z) = e^z / (1 + e^z)
        power = graph.tape.a[form.base]
        inner = graph.forms[power]
        if graph.base_op(power) == Op.LOGSUMEXP and graph.length(inner.base) == 2 and (
                inner.scale == -1 and not inner.shift):
            for k in range(2):
                found = graph.members(inner.base)[k]
                if graph.is_constant(found) and not graph.value(found):
                    found = plus(graph, graph.members(inner.base)[1 - k], power)
                    return scaled(graph, found, 1, log(-form.scale))
    return graph.elementwise(Op.LOG1P if more else Op.LOG, a, a)


cdef int quotient(Graph graph, int a, int b) except -1:
    cdef double sign = 1 if graph.forms[b].low >= 0 else -1
    cdef int found
    if graph.is_constant(b) or not graph.is_constant(a):
        return graph.elementwise(Op.DIVIDE, a, b)
    if (found := _log_of_exponentials(graph, b, 0)) >= 0:
        found = scaled(graph, found, -1)
        return scaled(graph, graph.elementwise(Op.EXP, found, found), graph.value(a))
    if sign < 0 and graph.forms[b].high > 0:  # the pole may be on either side
        return graph.elementwise(Op.DIVIDE, a, b)
    found = graph.elementwise(Op.POWER, scaled(graph, b, sign), graph.constant(-1))
    return scaled(graph, found, sign * graph.value(a))


cdef int raised(Graph graph, int a, int b) except -1:
    """Afterwards every power has a constant exponent."""
    cdef double power = graph.value(b)
    if not graph.is_constant(b):
        if graph.is_constant(a) and not graph.value(a) and power > 0:
            return a
        a = product(graph, b, logarithm(graph, a, 0))
        return graph.elementwise(Op.EXP, a, a)
    if power in (0, 1):
        return a if power else graph.constant(1)
    if power in (2, 0.5):
        return square(graph, a) if power == 2 else root(graph, a)
    return graph.elementwise(Op.POWER, a, b)


cdef int product(Graph graph, int a, int b) except -1:
    cdef Form x = graph.forms[a], y = graph.forms[b], z
    cdef int found
    if graph.is_constant(a) or graph.is_constant(b):
        a, b = (b, a) if graph.is_constant(a) else (a, b)
        return graph.elementwise(Op.MULTIPLY, a, b)
    if x.base == y.base:
        found = scaled(graph, square(graph, b), x.scale / y.scale)
        if are_alike(x.shift * y.scale, x.scale * y.shift):
            return found
        return plus(graph, found, scaled(graph, b, x.shift - x.scale * y.shift / y.scale))
    for _ in range(2):
        if (found := switched(graph, a, b)) >= 0:
            return found
        if graph.base_op(b) == Op.LOG:
            found = graph.tape.a[y.base]
            z = graph.forms[found]
            if z.base == x.base and are_alike(x.shift * z.scale, x.scale * z.shift):
                found = graph.elementwise(Op.XLOGX, found, found)
                return plus(graph, scaled(graph, found, y.scale * x.scale / z.scale),
                            scaled(graph, a, y.shift))
        a, b, x, y = b, a, y, x
    return graph.elementwise(Op.MULTIPLY, a, b)


cdef int combination(Graph graph, Stack terms) except -1:
    """A weighted sum, in which sorted entries become sums of largest entries."""
    cdef Stack rest = Stack.__new__(Stack)
    cdef dict rankings = {}
    cdef Form form
    cdef int k
    cdef double shift = 0
    for k in range(terms.count):
        form = graph.forms[terms.slots[k]]
        if graph.base_op(terms.slots[k]) != Op.SORT or graph.ranked_entries > MOST_RANKED:
            rest.push(terms.slots[k], terms.weights[k])
            continue
        if graph.tape.b[form.base] not in rankings:
            rankings[graph.tape.b[form.base]] = form.base, np.zeros(graph.length(form.base))
        weights = rankings[graph.tape.b[form.base]][1]
        (<double*>address(weights))[graph.tape.a[form.base]] += terms.weights[k] * form.scale
        shift += terms.weights[k] * form.shift
    for slot, weights in rankings.values():
        _push_ranked(graph, slot, weights, rest)
    return scaled(graph, graph.listed(Op.LINEAR, 0, rest), 1, shift)


cdef int _push_ranked(Graph graph, int slot, weights, Stack terms) except -1:
    """For the weights of the ranks in the list that this slot sorts."""
    cdef Stack entries = Stack.__new__(Stack)
    cdef int k, count = len(weights)
    cdef double sign = -1 if weights[0] and not weights[count - 1] else 1  # the smallest ones
    for k in range(count):
        entries.push(scaled(graph, graph.members(slot)[k], sign), 1)
    weights = sign * weights[::int(sign)]
    rises = np.diff(weights, prepend=0)
    ranks = np.flatnonzero(np.abs(rises) > ALIKE * np.abs(weights).max())
    if len(ranks) * count > MOST_RANKED:
        for k in np.flatnonzero(weights):
            terms.push(graph.listed(Op.SORT, k, entries), weights[k])
        graph.ranked_entries += MOST_RANKED + 1
        return 0
    for k in ranks:
        graph.ranked_entries += count
        terms.push(largest(graph, entries) if k == count - 1 else graph.listed(
            Op.TOP if k else Op.SUM, count - k if k else 0, entries), rises[k])
    return 0


cdef int unsorted(Graph graph, int slot) except -1:
    """What an operation that is not linear should read in place of this slot."""
    if graph.base_op(slot) != Op.SORT:
        return slot
    cdef Stack single = Stack.__new__(Stack)
    single.push(slot, 1)
    return combination(graph, single)


cdef int inner_product(Graph graph, Stack left, Stack right) except -1:
    cdef Stack terms = Stack.__new__(Stack)
    cdef int k, found = _quadratic_form(graph, left, right)
    if found < 0:
        found = _quadratic_form(graph, right, left)
    if found >= 0:
        return found
    for k in range(left.count):
        terms.push(product(graph, left.slots[k], right.slots[k]), 1)
    return graph.listed(Op.SUM, 0, terms)


cdef int _quadratic_form(Graph graph, Stack images, Stack vector) except -2:
    """``(Q v) . v`` as a sum of squares, or -1 if it is not that, or Q is not semidefinite."""
    cdef int i, j, k, n = vector.count
    cdef double ratio
    cdef Form form, x, y
    cdef Edges row
    if not 2 <= n <= DENSE_FORM or graph.base_op(images.slots[0]) != Op.LINEAR:
        return -1
    # The place in v of each slot, and of each base that an entry is a multiple of.
    cdef dict places = {graph.forms[vector.slots[k]].base: k for k in range(n)}
    places.update({vector.slots[k]: k for k in range(n)})
    matrix = np.zeros((n, n))
    for i in range(n):
        form = graph.forms[images.slots[i]]
        if graph.tape.ops[form.base] != Op.LINEAR or form.shift:
            return -1
        row = graph.tape.edges(form.base)
        for k in range(row.count):
            j, ratio, x = k, 1, graph.forms[row.slots[k]]
            if k >= n or row.slots[k] != vector.slots[k]:
                if (j := places.get(row.slots[k], places.get(x.base, -1))) < 0:
                    return -1
            if row.slots[k] != vector.slots[j]:
                y = graph.forms[vector.slots[j]]
                if not (y.scale and y.base == x.base
                        and are_alike(x.shift * y.scale, x.scale * y.shift)):
                    return -1
                ratio = x.scale / y.scale
            (<double*>address(matrix))[i * n + j] += form.scale * row.slopes[k] * ratio
    cdef double sign = -1 if np.trace(matrix) < 0 else 1
    if np.count_nonzero(matrix) * SPARSE_FORM < n * n:
        return -1
    if (factor := semidefinite_factor(sign / 2 * (matrix + matrix.T))) is None:
        return -1
    cdef Stack squares = Stack.__new__(Stack), terms = Stack.__new__(Stack)
    for i in range(len(factor)):
        terms.count = 0
        for k in range(n):
            if (<double*>address(factor))[i * n + k]:
                terms.push(vector.slots[k], (<double*>address(factor))[i * n + k])
        squares.push(square(graph, graph.listed(Op.LINEAR, 0, terms)), 1)
    return scaled(graph, graph.listed(Op.SUM, 0, squares), sign)
