"""Time, peak memory and error of each public kernel."""

from .cases import CASES
from .grid import compile_for, over


class Kernel:
    params = (list(CASES), *over(1000, 6000))
    param_names = ("kernel", "rows", "threads")
    repeat, rounds = (10, 20, 3.0), 3  # enough that a noisy spell cannot hide a slowdown

    def setup_cache(self):
        compile_for(self)

    def setup(self, kernel, rows, threads):
        self.case = CASES[kernel](rows)
        self.case.run(threads)  # compiles

    def time_call(self, kernel, rows, threads):
        self.case.run(threads)

    def peakmem_call(self, kernel, rows, threads):
        self.case.run(threads)

    def track_error(self, kernel, rows, threads):
        """Rounding noise is floored, so that it cannot count as a regression."""
        return max(self.case.error(self.case.run(threads)), 1e-6)

    track_error.unit = "relative error"
