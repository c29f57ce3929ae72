"""The one rule of every check: two answers agree within their tolerances, or one of them is excused."""

# Of a check's comparisons, so that it cannot pass by warning. One case in eight is in each hard corner.
MOST_EXCUSED = 0.25


def faults_among(check, sample):
    """A line for each disagreement, for an error that ends the check, and for too many excuses."""
    count, excused = 0, []
    try:
        for found, expected in check(sample):
            count += 1
            if found.agrees_with(expected):
                continue
            if found.excused or expected.excused:
                excused.append(
                    found if found.excused or not expected.expression.startswith("lj.") else expected
                )
            else:
                room = found.tolerance + expected.tolerance
                yield (
                    f"{found.value:.10g} for {expected.value:.10g} ± {room:.2g}\n"
                    f"    {found.expression}\n    against {expected.expression}"
                )
    except Exception as error:
        yield "\n    ".join([repr(error), *getattr(error, "__notes__", ())])
    if not count:
        yield "nothing was compared"
    if len(excused) > MOST_EXCUSED * count:
        yield f"{len(excused)} of {count} comparisons were excused, such as\n    {excused[0].expression}"
