"""Sharing jobs that last only microseconds between threads, which wait for them awake."""

from qnipm._kernels.common cimport atomic_claim, atomic_load, atomic_next, atomic_store, pause_core, yield_core

cdef enum:
    SPINS = 200  # looks for work between two offers of the core to other threads


cdef class Crew:
    """The thread that runs a job takes its parts too, so the job is done with any number of helpers, or none."""

    cdef void run(self, Job job, void* context, int parts) noexcept nogil:
        cdef int idle = 0
        self.job, self.context, self.first = job, context, self.offered
        atomic_store(&self.offered, self.first + parts)
        while atomic_load(&self.finished) != self.offered:
            _work_or_wait(self, &idle)

    def gather(self):
        """Call this before the helpers start."""
        self.claimed = self.offered = self.finished = self.dismissed = 0

    def serve(self):
        """A helper's work, until the crew is dismissed."""
        cdef int idle = 0
        with nogil:
            while not atomic_load(&self.dismissed):
                _work_or_wait(self, &idle)

    def dismiss(self):
        atomic_store(&self.dismissed, 1)


cdef inline void _work_or_wait(Crew crew, int* idle) noexcept nogil:
    cdef int part = atomic_load(&crew.claimed)
    if part < atomic_load(&crew.offered) and atomic_claim(&crew.claimed, part):
        crew.job(crew.context, part - crew.first)
        atomic_next(&crew.finished)
        return
    idle[0] = (idle[0] + 1) % SPINS
    pause_core()
    if idle[0] == 0:
        yield_core()
