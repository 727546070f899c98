"""The largest spaces that are supported."""

MOST_FREE = 1_000  # variables; the searches' own time grows with the cube of this
MOST_COORDINATES = 2_000  # of a model: one for each free number, and one for each label
MOST_LABELS = 10_000  # of a Choice that is the whole space, which is raced and not modelled
MOST_VARIABLES = 10_000  # with the fixed ones, which are copied for every run
MOST_LISTED = 100_000  # numbers in one list; a range may be of any length


def at_most(limit: int, count: int, what: str, cure: str) -> None:
    """Refuse a `count` of `what` that is past its limit."""
    if count > limit:
        raise ValueError(f"bounds has {count:,} {what}, and the limit is {limit:,}: {cure}")


def check_variables(count: int) -> None:
    """Refuse too many variables, before the time is spent to read them."""
    cure = f"at most {MOST_FREE:,} may be free, and the simulator can hold the fixed ones itself"
    at_most(MOST_VARIABLES, count, "variables", cure)


def check_free(numbers: int, choices: int, labels: int) -> None:
    """Refuse too many free numbers and choices, or too many labels in those choices."""
    cure = "fix some, or let the simulator work them out from a few"
    at_most(MOST_FREE, numbers + choices, "free variables", cure)
    if numbers + choices > 1:
        cure = "drop some labels, give ordered ones as a range, or search the Choice by itself"
        at_most(MOST_COORDINATES, numbers + labels, "labels and free numbers together", cure)
