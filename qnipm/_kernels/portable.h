/* What Cython cannot say: per-CPU code selection, atomics, bit scans and the floating-point mode. */
#ifndef QNIPM_PORTABLE_H
#define QNIPM_PORTABLE_H

#include <stdint.h>
#include <stdlib.h>

/* What rounding can leave of a sum, as a share of its terms: some tens of units in the last place. */
#define QN_ROUNDING 1e-14
#define QN_FEW_ULPS 1e-15
#define QN_POLLED_WORK 1e7

/* The loader picks a clone for the CPU it runs on. This needs glibc's indirect functions. */
#if defined(QN_ONE_INSTRUCTION_SET) /* the compiler's -march, so that tests can run each set on one machine */
#define QN_CLONED
#define QN_NO_CLONES
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define QN_CLONED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#elif defined(__x86_64__) && defined(__GLIBC__) && defined(__clang__) && __clang_major__ >= 14
/* Not every Clang knows the levels by name, so the features that matter stand for them. */
#define QN_CLONED __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define QN_CLONED
#define QN_NO_CLONES
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(QN_ONE_INSTRUCTION_SET)
#define QN_FOR_AVX512 __attribute__((target("avx512f,fma"))) /* a function to call only if the next one says so */
static inline int qn_has_avx512(void) { return __builtin_cpu_supports("avx512f") != 0; }
#else
static inline int qn_has_avx512(void) { return 0; }
#endif

#if defined(QN_ONE_INSTRUCTION_SET) && defined(__AVX2__)
static inline int qn_runs_avx2_clones(void) { return 1; }
#elif defined(QN_NO_CLONES)
static inline int qn_runs_avx2_clones(void) { return 0; }
#else
static inline int qn_runs_avx2_clones(void) { return __builtin_cpu_supports("avx2") != 0; }
#endif

#if defined(_MSC_VER)
#include <intrin.h>
#define QN_RESTRICT __restrict
#define QN_PER_THREAD __declspec(thread)
#define qn_prefetch(p) ((void)(p))
static inline int qn_load(int *p) { return _InterlockedOr((volatile long *)p, 0); }
static inline void qn_store(int *p, int v) { _InterlockedExchange((volatile long *)p, v); }
static inline int qn_next(int *p) { return _InterlockedExchangeAdd((volatile long *)p, 1); }
static inline int qn_claim(int *p, int v) { return _InterlockedCompareExchange((volatile long *)p, v + 1, v) == v; }
static inline void qn_pause(void) {}
static inline int qn_lowest_bit(uint64_t word) { unsigned long bit; _BitScanForward64(&bit, word); return (int)bit; }
static inline int qn_highest_bit(uint64_t word) { unsigned long bit; _BitScanReverse64(&bit, word); return (int)bit; }
#else
#define QN_RESTRICT __restrict__
#define QN_PER_THREAD _Thread_local
#define qn_prefetch(p) __builtin_prefetch(p)
static inline int qn_load(int *p) { return __atomic_load_n(p, __ATOMIC_ACQUIRE); }
static inline void qn_store(int *p, int v) { __atomic_store_n(p, v, __ATOMIC_RELEASE); }
static inline int qn_next(int *p) { return __atomic_fetch_add(p, 1, __ATOMIC_ACQ_REL); }
static inline int qn_claim(int *p, int v) { return __sync_bool_compare_and_swap(p, v, v + 1); }
static inline int qn_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
static inline int qn_highest_bit(uint64_t word) { return 63 - __builtin_clzll(word); }
static inline void qn_pause(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#endif
}
#endif

#if defined(_WIN32)
__declspec(dllimport) int __stdcall SwitchToThread(void);
__declspec(dllimport) void __stdcall Sleep(unsigned long);
static inline void qn_yield(void) { SwitchToThread(); }
static inline void qn_nap(void) { Sleep(1); }
#else
#include <sched.h>
#include <time.h>
static inline void qn_nap(void) { nanosleep(&(struct timespec){0, 100000}, NULL); }
static inline void qn_yield(void) { sched_yield(); }
#endif

/* Fill-in decays into subnormal numbers, on which some CPUs are a hundred times slower. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned qn_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void qn_restore_mode(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned qn_flush_subnormals(void) { return 0; }
static inline void qn_restore_mode(unsigned mode) { (void)mode; }
#endif

#endif
