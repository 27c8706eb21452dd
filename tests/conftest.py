import os

# The tests run in parallel processes, so a thread pool in each would only get in the way.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(variable, "1")
