"""Default answers for 180 models that were written without a look at the method, at rtol = 0.2."""

import time
from multiprocessing import Pool

import numpy as np
from harness import report
from known_answers.judging import QUESTIONS, WRONG, judged

MAX_SECONDS = 60  # with the default of an hour, a few models would take most of the time


def timed(name):
    start = time.process_time()
    try:
        factors, found = judged(name, seed=1, max_seconds=MAX_SECONDS)
    except ValueError as error:
        if "max_seconds" not in str(error):
            raise
        return [], False, time.process_time() - start
    is_unbounded = found.caveat is not None and "only what plain draws prove" in found.caveat
    return factors, is_unbounded, time.process_time() - start


def run():
    with Pool() as pool:
        factors, are_unbounded, seconds = zip(*pool.map(timed, QUESTIONS, 1), strict=True)
    names = np.array(list(QUESTIONS))
    wrong = names[[max(each, default=1) > WRONG for each in factors]]
    report("Wrong answers", len(wrong), at_most=0, detail=", ".join(wrong))
    report("Share of intervals that hold", np.mean(np.hstack(factors) == 1), at_least=0.93)
    report(
        "Answers with only a proved bound",
        sum(are_unbounded),
        detail=", ".join(names[list(are_unbounded)]),
    )
    refused = names[[not each for each in factors]]
    report(f"Refused, as over {MAX_SECONDS} s", len(refused), detail=", ".join(refused))
    slowest = ", ".join(f"{names[k]} {seconds[k]:.0f} s" for k in np.argsort(seconds)[::-1][:5])
    report("Median seconds", np.median(seconds), detail=f"the slowest: {slowest}")
