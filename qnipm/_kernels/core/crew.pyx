"""Sharing jobs that last only microseconds between threads, which wait for them awake.

A kernel cuts its job by the size of the data alone, and the thread that asks takes parts too. So the job is done, with
the same bits, by any number of helpers or by none.
"""

cimport cython
cimport numpy  # no-cython-lint

from qnipm._kernels.common cimport atomic_claim, atomic_load, atomic_next, atomic_store, nap, pause_core, yield_core

cdef extern from *:
    """static QN_PER_THREAD void *qn_crew;"""
    void* own_crew "qn_crew"  # the one that this thread leads, while it has no job

cdef enum:
    SPINS = 200  # looks for work between two offers of the core to other threads
    WAKEFUL = 1000  # such offers, some milliseconds, after which an idle helper takes naps
    PART_WORK = 12000  # numbers that a part reads at least: some microseconds, against one to hand it over


@cython.final
cdef class Crew:
    cdef Job job
    cdef void* context
    # Parts are numbered on from one job to the next, so a helper that is late can never claim a stale one.
    cdef int first, claimed, offered, finished
    cdef int dismissed

    def gather(self):
        """The calling thread leads it until `dismiss`."""
        global own_crew
        own_crew = <void*> self

    def serve(self):
        """A helper's work, until the crew is dismissed."""
        cdef int idle = 0
        with nogil:
            while not atomic_load(&self.dismissed):
                _work_or_wait(self, &idle)
                if idle > SPINS * WAKEFUL:
                    idle -= 1
                    nap()

    def dismiss(self):
        global own_crew
        own_crew = NULL
        atomic_store(&self.dismissed, 1)


def has_crew():
    return own_crew != NULL


cdef inline void _offer(Crew crew, Job job, void* context, int parts) noexcept nogil:
    global own_crew
    own_crew = NULL
    crew.job, crew.context, crew.first = job, context, crew.offered
    atomic_store(&crew.offered, <int> (<unsigned> crew.first + parts))


cdef inline void _finish(Crew crew) noexcept nogil:
    global own_crew
    cdef int idle = 0
    while atomic_load(&crew.finished) != crew.offered:
        _work_or_wait(crew, &idle)
        idle %= SPINS
    own_crew = <void*> crew


cdef inline void _work_or_wait(Crew crew, int* idle) noexcept nogil:
    cdef int part = atomic_load(&crew.claimed)
    if part != atomic_load(&crew.offered) and atomic_claim(&crew.claimed, part):
        crew.job(crew.context, <int> (<unsigned> part - <unsigned> crew.first))
        atomic_next(&crew.finished)
        idle[0] = 0
        return
    idle[0] += 1
    pause_core()
    if idle[0] % SPINS == 0:
        yield_core()


cdef void share(Job job, void* context, int parts) noexcept nogil:
    cdef void* crew = own_crew if parts > 1 else NULL
    cdef int part
    if crew == NULL:
        for part in range(parts):
            job(context, part)
    else:
        _offer(<Crew> crew, job, context, parts)
        _finish(<Crew> crew)


cdef struct _Cut:
    Stretch stretch
    const Sweep* sweep
    Py_ssize_t size, parts
    double[MAX_PARTS][2] found


cdef void _stretch_part(void* context, int part) noexcept nogil:
    cdef _Cut* cut = <_Cut*> context
    cut.found[part][0] = cut.found[part][1] = 0
    cut.stretch(cut.sweep, cut.size * part // cut.parts, cut.size * (part + 1) // cut.parts, cut.found[part])


cdef Findings sweep_over(Stretch stretch, const Sweep* sweep, int size, Py_ssize_t work) noexcept nogil:
    """`work` is how many numbers the whole loop reads."""
    cdef _Cut cut
    cdef Findings result
    cdef int i, part
    cut.stretch, cut.sweep, cut.size, cut.parts = stretch, sweep, size, max(1, min(MAX_PARTS, work // PART_WORK))
    share(_stretch_part, &cut, cut.parts)
    for i in range(2):
        result.sum[i] = result.largest[i] = 0
        for part in range(cut.parts):
            result.sum[i] += cut.found[part][i]
            result.largest[i] = max(result.largest[i], cut.found[part][i])
    return result


cdef void _call_part(void* context, int part) noexcept with gil:
    (<list> context)[part]()


def run_beside(main, others, cancel):
    """Call `main` here, with `others` to help it if there is a crew. If it raises, `cancel` must make them return."""
    cdef list calls = list(others)
    if own_crew == NULL:
        main()
        return
    cdef Crew crew = <Crew> own_crew
    _offer(crew, _call_part, <void*> calls, len(calls))
    try:
        main()
    except BaseException:
        cancel()
        raise
    finally:
        with nogil:
            _finish(crew)
