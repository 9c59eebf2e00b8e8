# Each takes the pair that `model.learn` left, and may damp its q.
cdef void bfgs_update(Model model, double most_growth, double most_shrinkage,
                      double factor) noexcept nogil
# Returns False, and changes nothing, unless the update makes W larger.
cdef bint sr1_update(Model model, double most_growth, double factor) noexcept nogil
