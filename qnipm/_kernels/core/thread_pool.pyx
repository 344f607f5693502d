"""A pool of busy-waiting threads, for jobs that last only microseconds.

A kernel cuts its job by the size of the data alone, and the thread that asks takes parts too. So the job is done, with
the same bits, by any number of helpers or by none.
"""

from _thread import start_new_thread

cimport cython
cimport numpy  # no-cython-lint

from qnipm._kernels.common cimport atomic_claim, atomic_load, atomic_next, atomic_store, nap, pause_core, yield_core

cdef extern from *:
    """static QN_PER_THREAD void *qn_pool;"""
    void* own_pool "qn_pool"  # the one that this thread leads, while it has no job

cdef enum:
    SPINS = 200  # looks for work between two offers of the core to other threads
    YIELDS_BEFORE_SLEEP = 1000  # such offers, some milliseconds, after which an idle helper takes naps
    PART_WORK = 12000  # numbers that a part reads at least: some microseconds, against one to hand it over


@cython.final
cdef class ThreadPool:
    """Within a `with` block, the kernels that this thread calls get helpers, unless it has some already.

    No helper works after the block. Starting and ending them runs no Python code that Ctrl-C could cut short.
    """

    cdef Job job
    cdef void* context
    # Parts are numbered on from one job to the next, so a helper that is late can never claim a stale one.
    cdef int first, claimed, offered, finished
    cdef int dismissed, helpers, started, departed

    def __init__(self, int threads):
        self.helpers = threads - 1

    def __enter__(self):
        global own_pool
        if own_pool != NULL or self.helpers < 1:
            return
        try:
            while self.started < self.helpers:
                start_new_thread(self._serve, ())
                self.started += 1
        except RuntimeError:  # the system has no more threads, and the work needs none
            pass
        own_pool = <void*> self

    def _serve(self):
        cdef int idle = 0
        with nogil:
            while not atomic_load(&self.dismissed):
                _work_or_wait(self, &idle)
                if idle > SPINS * YIELDS_BEFORE_SLEEP:
                    idle -= 1
                    nap()
            atomic_next(&self.departed)

    def __exit__(self, *exception):
        global own_pool
        if own_pool == <void*> self:
            own_pool = NULL
            with nogil:
                atomic_store(&self.dismissed, 1)
                while atomic_load(&self.departed) < self.started:
                    yield_core()


cdef inline void _offer(ThreadPool pool, Job job, void* context, int parts) noexcept nogil:
    global own_pool
    own_pool = NULL
    pool.job, pool.context, pool.first = job, context, pool.offered
    atomic_store(&pool.offered, <int> (<unsigned> pool.first + parts))


cdef inline void _finish(ThreadPool pool) noexcept nogil:
    global own_pool
    cdef int idle = 0
    while atomic_load(&pool.finished) != pool.offered:
        _work_or_wait(pool, &idle)
        idle %= SPINS
    own_pool = <void*> pool


cdef inline void _work_or_wait(ThreadPool pool, int* idle) noexcept nogil:
    cdef int part = atomic_load(&pool.claimed)
    if part != atomic_load(&pool.offered) and atomic_claim(&pool.claimed, part):
        pool.job(pool.context, <int> (<unsigned> part - <unsigned> pool.first))
        atomic_next(&pool.finished)
        idle[0] = 0
        return
    idle[0] += 1
    pause_core()
    if idle[0] % SPINS == 0:
        yield_core()


cdef void run_parts(Job job, void* context, int parts) noexcept nogil:
    cdef void* pool = own_pool if parts > 1 else NULL
    cdef int part
    if pool == NULL:
        for part in range(parts):
            job(context, part)
    else:
        _offer(<ThreadPool> pool, job, context, parts)
        _finish(<ThreadPool> pool)


cdef struct _Ranges:
    RangeKernel kernel
    const Sweep* sweep
    Py_ssize_t size, parts
    double[MAX_PARTS][2] found


cdef void _run_range(void* context, int part) noexcept nogil:
    cdef _Ranges* ranges = <_Ranges*> context
    ranges.found[part][0] = ranges.found[part][1] = 0
    cdef Py_ssize_t begin = ranges.size * part // ranges.parts, end = ranges.size * (part + 1) // ranges.parts
    ranges.kernel(ranges.sweep, begin, end, ranges.found[part])


cdef RangeResult sweep_over(RangeKernel kernel, const Sweep* sweep, int size, Py_ssize_t work) noexcept nogil:
    """Run `kernel` over ranges that cover 0 to `size`. `work` is how many numbers the whole loop reads."""
    cdef _Ranges ranges
    cdef RangeResult result
    cdef int i, part
    ranges.kernel, ranges.sweep, ranges.size = kernel, sweep, size
    ranges.parts = max(1, min(MAX_PARTS, work // PART_WORK))
    run_parts(_run_range, &ranges, ranges.parts)
    for i in range(2):
        result.sum[i] = result.largest[i] = 0
        for part in range(ranges.parts):
            result.sum[i] += ranges.found[part][i]
            result.largest[i] = max(result.largest[i], ranges.found[part][i])
    return result


cdef struct _Calls:
    void* functions  # a list
    void* errors     # a list, which takes what they raise
    void* cancel


cdef void _call_part(void* context, int part) noexcept with gil:
    """Call one of the Python functions. The pool's owner may run this too, so it may catch that thread's Ctrl-C."""
    cdef _Calls* calls = <_Calls*> context
    try:
        (<list> calls.functions)[part]()
    except BaseException as error:
        (<list> calls.errors).append(error)
        (<object> calls.cancel)()


def run_beside(main, others, cancel):
    """Call `main` here, and `others` on the thread pool if there is one. The first exception of any is raised.

    `cancel` must make them all return soon. It must be compiled, since Python code could itself be interrupted.
    """
    cdef list functions = list(others), errors = []
    if own_pool == NULL:
        main()
        return
    cdef ThreadPool pool = <ThreadPool> own_pool
    cdef _Calls calls = _Calls(<void*> functions, <void*> errors, <void*> cancel)
    _offer(pool, _call_part, &calls, len(functions))
    try:
        main()
    except BaseException as error:
        errors.append(error)
        cancel()
    with nogil:
        _finish(pool)
    if errors:  # an interrupt goes before what a cancelled call raises
        try:
            raise next((one for one in errors if not isinstance(one, Exception)), errors[0])
        finally:
            errors.clear()


def call_holding(lock, function, *arguments):
    """Call a function while holding a lock. In Python 3.14, Ctrl-C can leave the lock of a `with` statement held."""
    with lock:
        return function(*arguments)


@cython.final
cdef class Guarded:
    """A context manager that calls `enter` and, however that or the block ends, runs `leave` to its end.

    One written in Python cannot promise this, as Ctrl-C may come when its `__exit__` begins. An interrupted `leave` is
    called again, so it must be safe to repeat; the interrupt is raised afterwards. Each call holds `lock`.
    """

    cdef object enter, leave, lock

    def __init__(self, enter, leave, lock):
        self.enter, self.leave, self.lock = enter, leave, lock

    def __enter__(self):
        try:
            call_holding(self.lock, self.enter)
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception):
        interrupt = None
        while True:
            try:
                call_holding(self.lock, self.leave)
                break
            except KeyboardInterrupt as error:
                interrupt = error
        if interrupt is not None:
            raise interrupt
