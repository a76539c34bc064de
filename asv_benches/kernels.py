"""Time, peak memory and error of each public kernel."""

from .cases import CASES
from .suite import Suite, over, tracked
from .worker_cases import WORKER_CASES


class Kernel(Suite):
    cases = CASES
    params = (list(CASES), *over(1000, 6000))
    param_names = ("kernel", "rows", "threads")
    repeat, rounds = (10, 20, 1.0), 2

    def prepare(self, kernel, rows, threads):
        self.case = self.cases[kernel](rows)
        self.case.run(threads)

    def time_call(self, kernel, rows, threads):
        self.case.run(threads)

    def peakmem_call(self, kernel, rows, threads):
        self.case.run(threads)

    def track_error(self, kernel, rows, threads):
        return tracked(self.case.error(self.case.run(threads)))

    track_error.unit = "relative error"


class Worker(Kernel):
    cases = WORKER_CASES
    params = (list(WORKER_CASES), over(1000, 6000)[0], [1])
