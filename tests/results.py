from dataclasses import asdict


def in_full(result):
    """Every field, as text in which a NaN equals itself. A result's own repr is only a summary."""
    return repr(asdict(result))


def codes(result):
    return [notice.code for notice in result.warnings]


def code_set(result):
    return set(codes(result))
