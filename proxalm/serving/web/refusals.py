"""Why a request gets no answer. Any other `InputError` is a 422."""

from proxalm.errors import InputError


class Refusal(InputError):
    status = 422


class NoSuchVersion(Refusal):
    status = 404


class TooLarge(Refusal):
    status = 413


class Busy(Refusal):
    status = 429


class Unavailable(Refusal):
    status = 503
