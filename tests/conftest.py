import os

# The tests run in parallel, and threads that wait for a busy core cost far more than they gain.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
