"""HiGHS as someone else would use it: on a file, with none of our code."""

import math

import highspy

Status = highspy.HighsModelStatus


def solve_file(path, gap=0.0):
    """The optimum, and the value of each named variable."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", gap)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    highs.resetGlobalScheduler(True)  # or it would refuse the thread count of a later test
    status = highs.getModelStatus()
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return -math.inf, {}
    if status == Status.kInfeasible:
        return math.inf, {}
    assert status == Status.kOptimal
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
