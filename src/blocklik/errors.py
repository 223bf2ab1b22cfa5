"""What blocklik raises and warns of. Every message names its cause and, where there is one, the fix."""

import warnings


class BlocklikError(ValueError):
    """The data or the settings cannot be used as they are."""


class NotPositiveDefiniteError(BlocklikError):
    """A covariance matrix is singular to working precision."""

    @classmethod
    def of(cls, model: object) -> "NotPositiveDefiniteError":
        return cls(
            f"The covariance matrix of {model} is not numerically positive definite: sites coincide, or are "
            "too close for so smooth a model. It needs a larger nugget, a rougher family, or those sites merged."
        )


class BlocklikWarning(UserWarning):
    """The work went on, but its reader should know something. The workflow copies these to its outputs."""


def warn(message: str) -> None:
    warnings.warn(message, BlocklikWarning, stacklevel=3)
