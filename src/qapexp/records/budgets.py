"""When a run has overrun its budget, so that it is no longer comparable with the others."""

_SHARE, _SECONDS = 0.1, 0.05  # which a run may take beyond its budget, to end its last step


def has_overrun(
    seconds: float, allowed_seconds: float | None, evaluations: int | None, allowed: int | None
) -> bool:
    if allowed_seconds is not None and seconds > (1 + _SHARE) * allowed_seconds + _SECONDS:
        return True
    return allowed is not None and (evaluations or 0) > (1 + _SHARE) * allowed
