cpdef enum Status:
    RUNNING = 100  # never in a result; -1 is taken by Cython's exception return
    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    NOT_FINITE = 3
    CALL_LIMIT = 4
    TIME_LIMIT = 5
    UNBOUNDED = 6
    WRONG_GRADIENT = 7
    INFEASIBLE = 8
    NOISE_LIMIT = 9
    STOPPED_BY_CALLBACK = 99


cpdef enum StepKind:
    START
    SERIOUS  # the iterate moved
    NULL_STEP  # only the model changed
    CHECK  # a test of apparent convergence
    RECOVERY  # a restart, or a step of a sweep
