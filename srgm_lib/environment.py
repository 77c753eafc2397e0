"""The environment of a process that computes."""

# Our matrices are small: threads in BLAS would only fight with the other workers for the cores.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# glibc returns each large array to the system and fetches the next one anew, unless it may keep
# this many bytes. Under Dask's default of 64 KiB, the analysis takes twice as long.
OF_A_WORKER = ONE_THREAD | {
    "MALLOC_TRIM_THRESHOLD_": "64000000",
    "MALLOC_MMAP_THRESHOLD_": "32000000",
}
