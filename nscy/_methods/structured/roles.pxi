"""How each slot enters the convex model, from the way in which the problem depends on it."""


cpdef enum Role:
    UNUSED
    AFFINE
    LINEARIZED  # with its curvature, if it is smooth
    SQUARED  # a square that only adds to the objective, and so is exact in the Hessian
    TERM  # a convex kink that only adds to the objective, and needs no variable
    EPIGRAPH  # a variable that lies above a convex function, or below a concave one
    PIECE  # a variable that follows one piece of a kink


cpdef enum Effect:  # flags
    HARMS = 1  # more of it may raise the objective, or break a constraint
    HELPS = 2
    MIXED = 3
    IN_ROW = 4  # some row of the model needs it


cdef double CANCELLED = 1e-13  # of the sum of a weight's terms


cdef inline bint _is_polyhedral(int op) noexcept:
    return op in (Op.ABSOLUTE, Op.MAXIMUM, Op.MAX)


cdef inline int _turned(int effect, double slope) noexcept:
    if slope > 0:
        return effect
    if slope == 0:
        return effect & IN_ROW
    return effect & IN_ROW | (effect & HARMS) << 1 | (effect & HELPS) >> 1


cdef int _convex_for(Tape tape, int slot, const double* lows) noexcept:
    """The effect with which a cone can state this smooth slot, or 0."""
    cdef int op = tape.ops[slot]
    cdef double power
    if op == Op.POWER:
        power = tape.values[tape.b[slot]]
        if 0 < power < 1:
            return HELPS
        # A fractional power is NaN below 0.
        return HARMS * (lows[tape.a[slot]] >= 0 or power != floor(power)
                        or power > 0 and power % 2 == 0)
    if op in (Op.LOG, Op.LOG1P):
        return HELPS
    return HARMS * (op in (Op.SQUARE, Op.EXP, Op.XLOGX, Op.LOGSUMEXP))


cdef int _effect_on(Tape tape, int slot, int operand, const double* lows) noexcept:
    """Of an operand of a slot that the model states exactly."""
    cdef int op = tape.ops[slot]
    if op in (Op.LOG, Op.LOG1P) or op == Op.POWER and tape.values[tape.b[slot]] < 1:
        return HELPS
    if op == Op.XLOGX:
        return MIXED
    if op in (Op.ABSOLUTE, Op.NORM, Op.HUBER, Op.SQUARE, Op.POWER):
        return HARMS if lows[operand] >= 0 else HELPS if lows[tape.size + operand] <= 0 else MIXED
    return HARMS


cdef Edges _operands(Tape tape, int slot, int* two) noexcept:
    cdef const List* entries
    if is_elementwise(tape.ops[slot]):
        two[0], two[1] = tape.a[slot], tape.b[slot]
        return Edges(2, two, NULL)
    entries = tape.lists + tape.b[slot]
    return Edges(entries.count, tape.members + entries.start, NULL)


def assign_roles(Tape tape, ranges, weights, effects, bint with_cones, relaxed, watched):
    """The role of each slot, at the tape's present point.

    `weights` and `effects` come with the objective's and the constraints' own, and leave with
    those of all slots: a weight is what a slot adds to the objective through sums alone.
    A kink with a mixed effect gets an epigraph if it is `relaxed`. One that
    has none follows a piece if it is `watched`. `with_cones`, smooth convex slots are exact too.
    """
    roles, sizes = np.zeros(tape.size, np.uint8), np.abs(weights)
    cdef unsigned char* role = <unsigned char*>address(roles)
    cdef unsigned char* effect = <unsigned char*>address(effects)
    cdef double* weight = <double*>address(weights)
    cdef double* size = <double*>address(sizes)
    cdef const double* lows = <double*>address(ranges)
    cdef int i, k, op, own, passed
    cdef int two[2]
    cdef Edges edges
    for i in range(tape.size - 1, tape.n - 1, -1):
        op = tape.ops[i]
        if fabs(weight[i]) <= CANCELLED * size[i]:
            weight[i] = 0
        if op == Op.CONSTANT or not (effect[i] or weight[i]):
            continue
        own = effect[i] & MIXED | (HARMS if weight[i] > 0 else HELPS if weight[i] < 0 else 0)
        role[i] = AFFINE if is_affine(tape, i) else LINEARIZED
        if _is_polyhedral(op) or op in (Op.TOP, Op.NORM, Op.HUBER):
            if own == HARMS or own == MIXED and (<unsigned char*>address(relaxed))[i]:
                role[i] = EPIGRAPH if effect[i] or op in (Op.MAX, Op.NORM) else TERM
            elif _is_polyhedral(op) and (<unsigned char*>address(watched))[i]:
                role[i] = PIECE
        elif with_cones and own and own == _convex_for(tape, i, lows):
            role[i] = SQUARED if op == Op.SQUARE and not effect[i] else EPIGRAPH

        if role[i] > LINEARIZED:
            edges = _operands(tape, i, two)
            for k in range(edges.count):
                passed = _effect_on(tape, i, edges.slots[k], lows)
                if role[i] == PIECE:
                    passed = MIXED if own == MIXED else _turned(passed, -1)
                effect[edges.slots[k]] |= IN_ROW | passed
        else:
            edges = tape.edges(i)
            for k in range(edges.count):
                if role[i] == LINEARIZED:
                    effect[edges.slots[k]] |= IN_ROW | (MIXED if with_cones else _passed_by_smooth(
                        tape, i, edges.slots[k], own, edges.slopes[k], lows))
                else:
                    effect[edges.slots[k]] |= _turned(effect[i], edges.slopes[k])
                    weight[edges.slots[k]] += weight[i] * edges.slopes[k]
                    size[edges.slots[k]] += fabs(weight[i] * edges.slopes[k])
        effect[i] |= own
    return roles


cdef inline int _passed_by_smooth(Tape tape, int slot, int operand, int own, double slope,
                                  const double* lows) noexcept:
    """A bowl's own curvature turns its slope round, so the present one says nothing."""
    cdef int op = tape.ops[slot]
    if own and (op in (Op.SQUARE, Op.NORM, Op.HUBER, Op.XLOGX)
                or op == Op.POWER and tape.values[tape.b[slot]] > 1):
        op = _effect_on(tape, slot, operand, lows)
        return MIXED if op == MIXED else _turned(own, 1 if op == HARMS else -1)
    return MIXED if own and op in (Op.SIN, Op.COS) else _turned(own, slope)


def spread(Tape tape, roles, adjoints):
    """Passes the adjoints of the slots down to the model's variables, in place.

    Of a maximum that is a term, the second piece is linear and the rest is in the term.
    """
    cdef const unsigned char* role = <unsigned char*>address(roles)
    cdef double* adjoint = <double*>address(adjoints)
    cdef Edges edges
    cdef int i, k
    for i in range(tape.size - 1, tape.n - 1, -1):
        if not adjoint[i]:
            pass
        elif role[i] < TERM:
            edges = tape.edges(i)
            for k in range(edges.count):
                adjoint[edges.slots[k]] += adjoint[i] * edges.slopes[k]
        elif role[i] == TERM and tape.ops[i] == Op.MAXIMUM:
            adjoint[tape.b[i]] += adjoint[i]
    return adjoints


def reaches(Tape tape, steps):
    """About how far each slot moves when x moves by these steps, on whichever piece."""
    found = np.zeros(tape.size)
    found[:tape.n] = steps
    cdef double* reach = <double*>address(found)
    cdef Edges edges
    cdef int i, k
    cdef int two[2]
    for i in range(tape.n, tape.size):
        if _is_polyhedral(tape.ops[i]) or tape.ops[i] == Op.NORM:
            edges = _operands(tape, i, two)
            for k in range(edges.count):
                reach[i] = max(reach[i], reach[edges.slots[k]])
        else:
            edges = tape.edges(i)
            for k in range(edges.count):
                if reach[edges.slots[k]]:
                    reach[i] += (reach[edges.slots[k]] * edges.slopes[k]) ** 2
            reach[i] = sqrt(reach[i])
    return found
