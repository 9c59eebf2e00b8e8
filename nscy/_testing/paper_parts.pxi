"""The parts of the papers' methods."""


class WeakWolfeSearch(Part):
    kind = papers.WeakWolfeSearch

    def search(self, x, double f, g, d, double rate, Py_ssize_t limit=papers.NO_LIMIT,
               double radius=0):
        """`run` for arrays: the point found, or None."""
        cdef papers.WeakWolfeSearch part = self.part
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t n = part.n
        if part.run(scratch.copy_of(x, n), f, scratch.copy_of(g, n), scratch.copy_of(d, n), rate,
                    limit, radius, NAN):
            return to_array(n, part.x)
        return None


class DampedMetric(Part):
    kind = papers.DampedMetric

    def take_pair(self, s, y, size=None):
        """Algorithm 5 for arrays: the damped update, or with `size` the rebuild."""
        cdef papers.DampedMetric part = self.part
        cdef Workspace scratch = Workspace()
        cdef double* step = scratch.copy_of(s, part.n)
        cdef double* change = scratch.copy_of(y, part.n)
        part.remember(step, change)
        if size is None:
            part.damped_update(step, change, False)
        else:
            part.rebuild(size)


class SelfCorrectingMetric(Part):
    kind = papers.SelfCorrectingMetric

    def take_pair(self, s, y, follower=None):
        """`correct` for arrays."""
        cdef papers.SelfCorrectingMetric part = self.part
        cdef Workspace scratch = Workspace()
        return part.correct(
            scratch.copy_of(s, part.n), scratch.copy_of(y, part.n), _bare(follower))


class SampledMetric(Part):
    def fit_arrays(self, points, values, gradients, double mu, double radius):
        """`fit` for arrays with one row a point, the iterate first."""
        cdef papers.SampledMetric part = self.part
        cdef Workspace scratch = Workspace()
        cdef papers.SampleSet samples = papers.SampleSet(linalg.Metric(part.n), len(points))
        for x, f, g in zip(points, values, gradients):
            samples.insert(scratch.copy_of(x, part.n), f, scratch.copy_of(g, part.n))
        part.fit(samples, mu, radius)


class SampledBFGS(SampledMetric):
    kind = papers.SampledBFGS


class Overestimator(SampledMetric):
    kind = papers.Overestimator


class TrustBox(Part):
    kind = papers.TrustBox

    def minimize(self, double radius):
        """`solve`, and the direction as a list."""
        cdef papers.TrustBox part = self.part
        part.solve(radius)
        return [part._problem.direction[i] for i in range(part._problem.n)]


class AggregateCut(Part):
    kind = papers.AggregateCut

    def after_null_steps(self, g, trials):
        """The gradient and locality after absorbing each (gradient, locality) in turn."""
        cdef papers.AggregateCut part = self.part
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t n = part._model.n
        cdef double* own = scratch.copy_of(g, n)
        part.restart(own)
        for gradient, locality in trials:
            part.absorb(own, scratch.copy_of(gradient, n), papers.Remoteness(0, 0, locality),
                        scratch.doubles(n))
        return to_array(n, part.gradient), part.remoteness.locality


class NullStepSearch(Part):
    kind = papers.NullStepSearch

    def find(self, x, double f, d, double slope, double w, double first):
        """`search` for arrays: the outcome, the step and the locality measure."""
        cdef papers.NullStepSearch part = self.part
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t n = part._oracle.n
        outcome = part.search(scratch.copy_of(x, n), f, scratch.copy_of(d, n), slope, w, first)
        return outcome, part.step, part.remoteness.locality


class StepModel(Part):
    kind = papers.StepModel

    def propose(self, cuts, d, double slope, bint after_null, double longest):
        """Add cuts (point, gradient, error, distance); return the first step and crossing."""
        cdef papers.StepModel part = self.part
        cdef Workspace scratch = Workspace()
        for point, gradient, error, distance in cuts:
            part.add(scratch.copy_of(point, part.n), scratch.copy_of(gradient, part.n),
                     part.measure(error, distance))
        part.aim(scratch.copy_of(d, part.n), slope, after_null)
        return part.first_step(longest), part.first_crossing()


class ArcSearch(Part):
    kind = papers.ArcSearch

    def find(self, x, double f, g, d, bend, double first):
        """`search` for arrays: whether both conditions hold, the step and the point."""
        cdef papers.ArcSearch part = self.part
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t n = part._n
        cdef const double* second = NULL
        if bend is not None:
            second = scratch.copy_of(bend, n)
        cdef bint wolfe = part.search(
            scratch.copy_of(x, n), f, scratch.copy_of(g, n), scratch.copy_of(d, n), second, first)
        return wolfe, part.step, to_array(n, part.x)


def least_blend_of(s, y, double lower, double upper, Py_ssize_t shifts):
    """`least_blend` for arrays."""
    cdef Workspace scratch = Workspace()
    cdef Py_ssize_t n = len(s)
    return papers.least_blend(
        n, scratch.copy_of(s, n), scratch.copy_of(y, n),
        papers.CurvatureBounds(lower, upper, shifts))
