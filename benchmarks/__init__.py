"""Speed, memory and accuracy, side by side with peers: `python -m benchmarks`."""

import os

from llvmlite import binding

# Most machines lack AVX-512, so figures are taken without it. Child processes inherit this.
if binding.get_host_cpu_features().get("avx512f"):
    os.environ.setdefault("NUMBA_CPU_NAME", "haswell")
    os.environ.setdefault("NUMBA_CPU_FEATURES", "+avx,+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt")
