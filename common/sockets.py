"""Room for one socket a home."""

from common.errors import InputError


def allow_connections(count: int) -> None:
    """Raise this process's limit on open files, which its children inherit, or refuse."""
    import resource

    needed = count + 100
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise InputError(
                f"{count:,} homes need {needed:,} open files, and this system allows {hard:,}. "
                "Use fewer --homes, or raise `ulimit -Hn`."
            ) from None
