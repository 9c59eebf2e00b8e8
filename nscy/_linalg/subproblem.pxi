"""The search direction for a set of gradients, in any metric and within an optional box."""

from libc.math cimport INFINITY

from nscy._linalg.kernels cimport (
    all_finite, axpy, copy, dot, rows_add_to, rows_dot, rows_update, scale, zero)

cdef enum:
    UPPER = 1
    LOWER = 2


cdef class Subproblem:
    """A face of the box becomes a column of the QP only once the direction has crossed it."""

    def __init__(self, Metric metric, Py_ssize_t capacity, bint boxed=False):
        cdef Py_ssize_t n = metric.n, faces = 2 * n if boxed else 0
        self.metric, self.n, self.capacity = metric, n, capacity
        self.qp = SimplexQP(capacity + faces)
        self.costs, self.weights = self.qp.costs, self.qp.weights
        self.memory = Workspace()
        self.gradients = self.memory.doubles(capacity * n)
        self.images = self.memory.doubles(capacity * n)
        self.aggregate = self.memory.doubles(n)
        self.box_multipliers = self.memory.doubles(n)
        self.direction = self.memory.doubles(n)
        self._faces = self.memory.indices(faces)  # the variable of each, or ~variable if lower
        self._placed = self.memory.indices(n)  # UPPER and LOWER flags
        self._face_images = self.memory.doubles(faces * n)
        self._work = self.memory.doubles(2 * capacity + faces)

    cdef void clear(self) noexcept nogil:
        self.count = self.qp.count = 0

    cdef Py_ssize_t add(self, const double* gradient, double cost) noexcept nogil:
        cdef Py_ssize_t j = self.count
        assert j < self.capacity
        self.count = self.qp.count = j + 1
        copy(self.n, gradient, self.gradients + j * self.n)
        self.metric.apply(gradient, self.images + j * self.n)
        self.costs[j], self.weights[j], self.qp.groups[j] = cost, 0, 0
        self._set_products(j)
        return j

    cdef void _set_products(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n
        rows_dot(self.qp.count, n, self.gradients, n, self.images + j * n, self._work)
        self.qp.set_column(j, self._work)

    cdef void remove(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t last = self.count - 1
        if j != last:
            copy(self.n, self.gradients + last * self.n, self.gradients + j * self.n)
            copy(self.n, self.images + last * self.n, self.images + j * self.n)
            self.qp.move_column(last, j)
        self.count = self.qp.count = last

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self.metric.apply(self.gradients + j * self.n, self.images + j * self.n)
            self.qp.count = j + 1
            self._set_products(j)

    cdef void follow_update(self, const double* u, const double* v) noexcept nogil:
        cdef Py_ssize_t m = self.count, n = self.n
        cdef double* along_u = self._work
        cdef double* along_v = self._work + m
        rows_dot(m, n, self.gradients, n, u, along_u)
        rows_dot(m, n, self.gradients, n, v, along_v)
        rows_update(m, n, self.images, n, 1, along_v, u)
        rows_update(m, n, self.images, n, 1, along_u, v)
        rows_update(m, m, self.qp.gram, self.qp.capacity, 1, along_v, along_u)
        rows_update(m, m, self.qp.gram, self.qp.capacity, 1, along_u, along_v)

    cdef bint solve(self, const double* lower, const double* upper) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint finite
        self._face_count = 0
        if lower != NULL:
            for i in range(self.n):  # the last solve's faces are the warm start
                self._placed[i] = 0
                if self.box_multipliers[i] > 0 and upper[i] < INFINITY:
                    self._add_face(i, 1, upper[i])
                    self.weights[self.qp.count - 1] = self.box_multipliers[i]
                elif self.box_multipliers[i] < 0 and lower[i] > -INFINITY:
                    self._add_face(i, -1, -lower[i])
                    self.weights[self.qp.count - 1] = -self.box_multipliers[i]
        finite = self.qp.solve()
        self._recover()
        while finite and lower != NULL and self._add_violated_faces(lower, upper):
            finite = self.qp.resume()
            self._recover()
        self.qp.count = self.count
        if lower != NULL:
            for i in range(self.n):  # only rounding is cut off here
                self.direction[i] = min(max(self.direction[i], lower[i]), upper[i])
        return finite and all_finite(self.n, self.direction)

    cdef void _recover(self) noexcept nogil:
        cdef Py_ssize_t k, face, n = self.n
        cdef const double* multipliers = self.weights + self.count
        self.iterations += self.qp.iterations
        zero(n, self.aggregate)
        zero(n, self.box_multipliers)
        zero(n, self.direction)
        rows_add_to(self.count, n, self.gradients, n, self.weights, self.aggregate)
        rows_add_to(self.count, n, self.images, n, self.weights, self.direction)
        for k in range(self._face_count):
            face = self._faces[k]
            if face >= 0:
                self.box_multipliers[face] += multipliers[k]
            else:
                self.box_multipliers[~face] -= multipliers[k]
            axpy(n, multipliers[k], self._face_images + k * n, self.direction)
        self.squared_norm = 0
        if self._face_count:
            for k in range(n):
                self.squared_norm += (
                    self.aggregate[k] + self.box_multipliers[k]) * self.direction[k]
        else:
            self.squared_norm = dot(n, self.aggregate, self.direction)
        if self.squared_norm < 0:
            self.squared_norm = 0
        scale(n, -1, self.direction)

    cdef bint _add_violated_faces(self, const double* lower, const double* upper) noexcept nogil:
        cdef Py_ssize_t i, before = self._face_count
        for i in range(self.n):
            if self.direction[i] > upper[i] and not self._placed[i] & UPPER:
                self._add_face(i, 1, upper[i])
            elif self.direction[i] < lower[i] and not self._placed[i] & LOWER:
                self._add_face(i, -1, -lower[i])
        return self._face_count > before

    cdef void _add_face(self, Py_ssize_t i, Py_ssize_t sign, double room) noexcept nogil:
        """Append the column of sign * d[i] <= room."""
        cdef Py_ssize_t j, face, column = self.count + self._face_count
        cdef double* image = self._face_images + self._face_count * self.n
        assert column < self.qp.capacity
        self._faces[self._face_count] = i if sign > 0 else ~i
        self._placed[i] |= UPPER if sign > 0 else LOWER
        self._face_count += 1
        self.metric.column(i, image)
        scale(self.n, sign, image)
        for j in range(self.count):
            self._work[j] = sign * self.images[j * self.n + i]
        for j in range(self._face_count):
            face = self._faces[j]
            self._work[self.count + j] = image[face] if face >= 0 else -image[~face]
        self.qp.count = column + 1
        self.qp.set_column(column, self._work)
        self.costs[column], self.weights[column], self.qp.groups[column] = room, 0, RAY
