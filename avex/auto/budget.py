"""The one rule by which a stage of the default gives way to the next."""

import math

import attrs

from avex.core.result import Status
from avex.core.stopping import Progress, StoppingRule

# Convection can raise a residual a billion times before it falls.
_DIVERGED = 1e12
# Early rates mislead, so a forecast counts only after this share of the budget, and if it is this far off.
_EARLIEST, _HOPELESS = 1 / 12, 3.0


@attrs.frozen
class Budget(StoppingRule):
    """A stage gets as many `steps` as cost the forecast work of the next stage.

    Beyond that, it goes on while its rate says that it is still the cheaper way to finish. Work is never read
    from a clock, so the default is deterministic.

    Attributes:
        is_steady: Whether the early rate can show that the stage is hopeless. It cannot for Newton's method,
            which ends in a jump, nor for products while a load spreads.
    """

    steps: float
    is_steady: bool = True

    def check(self, progress: Progress) -> Status | None:
        best, done = progress.best_norms, progress.iteration
        if progress.residual_norm > _DIVERGED * max(best[0], progress.reference_norm):
            return Status.DIVERGED
        is_spent = done >= self.steps
        if not is_spent and not (self.is_steady and done >= max(_EARLIEST * self.steps, 3)):
            return None
        window = max((done + 1) // 2, 1)
        digits_left = math.log10(max(best[-1] / (progress.tolerance or best[-1] or 1.0), 10.0))
        rate = math.log10(best[-1 - window] / best[-1]) / window if best[-1] else 0.0
        return None if digits_left < rate * self.steps * (1 if is_spent else _HOPELESS) else Status.STALLED
