"""The search direction for a set of gradients, in any metric and within an optional box."""

from libc.math cimport INFINITY

from nscy._linalg.kernels cimport (
    all_finite, copy, dot, rows_add_to, rows_dot, rows_update, scale, zero)

cdef enum:
    UPPER = 1
    LOWER = 2


cdef class Subproblem:
    """A face of the box becomes a column of the QP only once the direction has crossed it.

    The faces follow the gradients. They and the QP's factor stay while gradients are only added.
    """

    def __init__(self, Metric metric, Py_ssize_t capacity, bint boxed=False):
        cdef Py_ssize_t n = metric.n, faces = 2 * n if boxed else 0
        self.metric, self.n, self.capacity = metric, n, capacity
        self.qp = SimplexQP(capacity + faces)
        self.qp.keeps_factor = boxed
        self.costs, self.weights = self.qp.costs, self.qp.weights
        self.memory = Workspace()
        self.gradients = self.memory.doubles(capacity * n)
        self.images = self.memory.doubles(capacity * n)
        self.aggregate = self.memory.doubles(n)
        self.box_multipliers = self.memory.doubles(n)
        self.direction = self.memory.doubles(n)
        self._faces = self.memory.indices(faces)  # the variable of each, or ~variable if lower
        self._placed = self.memory.indices(n)  # UPPER and LOWER flags
        self._face_images = self.memory.doubles(boxed * n * n)  # the columns of W
        self._work = self.memory.doubles(2 * capacity + faces)

    cdef void clear(self) noexcept nogil:
        self.count = 0
        self._drop_faces()

    cdef void _drop_faces(self) noexcept nogil:
        self.face_count, self.qp.count = 0, self.count
        self.qp.forget_factor()

    cdef Py_ssize_t add(self, const double* gradient, double cost) noexcept nogil:
        cdef Py_ssize_t k, j = self.count
        assert j < self.capacity
        self.count, self.qp.count = j + 1, j + 1 + self.face_count
        if self.face_count:  # the first makes way, and becomes the last
            self.qp.move_column(j, j + self.face_count)
            for k in range(self.face_count - 1):
                self._faces[k], self._faces[k + 1] = self._faces[k + 1], self._faces[k]
        copy(self.n, gradient, self.gradients + j * self.n)
        self.metric.apply(gradient, self.images + j * self.n)
        self.costs[j], self.weights[j], self.qp.groups[j] = cost, 0, 0
        self._set_products(j)
        return j

    cdef void _set_products(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t n = self.n
        rows_dot(self.qp.count - self.face_count, n, self.gradients, n, self.images + j * n,
                 self._work)
        self._set_column(j, 1, self.images + j * n)

    cdef void _set_column(self, Py_ssize_t j, double sign, const double* image) noexcept nogil:
        """`_work` has its products with the gradients."""
        cdef Py_ssize_t k, face
        for k in range(self.face_count):
            face = self._faces[k]
            self._work[self.count + k] = sign * (image[face] if face >= 0 else -image[~face])
        self.qp.set_column(j, self._work)

    cdef void remove(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t last = self.count - 1
        self._drop_faces()
        if j != last:
            copy(self.n, self.gradients + last * self.n, self.gradients + j * self.n)
            copy(self.n, self.images + last * self.n, self.images + j * self.n)
            self.qp.move_column(last, j)
        self.count = self.qp.count = last

    cdef void refresh(self) noexcept nogil:
        cdef Py_ssize_t j
        self._drop_faces()
        for j in range(self.count):
            self.metric.apply(self.gradients + j * self.n, self.images + j * self.n)
            self.qp.count = j + 1
            self._set_products(j)

    cdef void follow_update(self, const double* u, const double* v) noexcept nogil:
        cdef Py_ssize_t m = self.count, n = self.n
        cdef double* along_u = self._work
        cdef double* along_v = self._work + m
        self._drop_faces()
        rows_dot(m, n, self.gradients, n, u, along_u)
        rows_dot(m, n, self.gradients, n, v, along_v)
        rows_update(m, n, self.images, n, 1, along_v, u)
        rows_update(m, n, self.images, n, 1, along_u, v)
        rows_update(m, m, self.qp.gram, self.qp.capacity, 1, along_v, along_u)
        rows_update(m, m, self.qp.gram, self.qp.capacity, 1, along_u, along_v)

    cdef bint solve(self, const double* lower, const double* upper) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint finite
        if lower == NULL:
            self._drop_faces()
        elif self.face_count:
            for i in range(self.face_count):
                self.costs[self.count + i] = (
                    upper[self._faces[i]] if self._faces[i] >= 0 else -lower[~self._faces[i]])
        else:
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
        for k in range(self.face_count):
            face = self._faces[k]
            if face >= 0:
                self.box_multipliers[face] += multipliers[k]
            else:
                self.box_multipliers[~face] -= multipliers[k]
        self.squared_norm = 0
        if self.face_count:
            rows_add_to(n, n, self._face_images, n, self.box_multipliers, self.direction)
            for k in range(n):
                self.squared_norm += (
                    self.aggregate[k] + self.box_multipliers[k]) * self.direction[k]
        else:
            self.squared_norm = dot(n, self.aggregate, self.direction)
        if self.squared_norm < 0:
            self.squared_norm = 0
        scale(n, -1, self.direction)

    cdef bint _add_violated_faces(self, const double* lower, const double* upper) noexcept nogil:
        cdef Py_ssize_t i, before = self.face_count
        for i in range(self.n):
            if self.direction[i] > upper[i] and not self._placed[i] & UPPER:
                self._add_face(i, 1, upper[i])
            elif self.direction[i] < lower[i] and not self._placed[i] & LOWER:
                self._add_face(i, -1, -lower[i])
        return self.face_count > before

    cdef void _add_face(self, Py_ssize_t i, Py_ssize_t sign, double room) noexcept nogil:
        """Append the column of sign * d[i] <= room."""
        cdef Py_ssize_t j, column = self.count + self.face_count
        cdef double* image = self._face_images + i * self.n
        assert column < self.qp.capacity
        self._faces[self.face_count] = i if sign > 0 else ~i
        self._placed[i] |= UPPER if sign > 0 else LOWER
        self.face_count += 1
        self.metric.column(i, image)
        for j in range(self.count):
            self._work[j] = sign * self.images[j * self.n + i]
        self.qp.count = column + 1
        self._set_column(column, sign, image)
        self.costs[column], self.weights[column], self.qp.groups[column] = room, 0, RAY
