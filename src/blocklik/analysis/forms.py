"""Exact algebra up to a stated size, and sparse, local or sampled forms above it."""

DIRECTIONS = 4  # in which the semivariogram of an anisotropic model is sampled
# Fixed sizes, so that asking for more replicates adds files and changes none.
BATCH = 100  # fields drawn from one factorisation
CHUNK = 50  # refits in one job


def neighbours_above(n: int, exact_up_to: int, neighbours: int) -> int | None:
    return None if n <= exact_up_to or neighbours >= n - 1 else neighbours


def sample_above(n: int, exact_up_to: int, sample: int) -> int | None:
    return None if n <= max(exact_up_to, sample) else sample


def times_per_job(n: int, has_errors: bool) -> int:
    """Enough to be worth starting a job for. Standard errors take some hundred times as long as a fit."""
    return max(1, min(200, 400_000 // n) // (20 if has_errors else 1))


def describe_form(kind: str, neighbours: int | None) -> str:
    return "exact" if neighbours is None else f"{kind}, {neighbours} neighbours"
