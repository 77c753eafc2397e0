"""The errors and warnings that srgm raises on purpose."""


class InputError(ValueError):
    """A bad call or bad input. The message names the cause and the remedy; a retry cannot help."""


class DataWarning(UserWarning):
    """Something about the data that may change the answer. The table `notes` has them all."""


class TransientError(OSError):
    """A fault that may pass, such as a locked file or a dropped connection."""


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(f"{feature} needs an extra. In srgm's folder: pip install -e '.[{extra}]'")
