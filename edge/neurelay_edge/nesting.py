"""A bound on how deeply a parsed document may nest, since printing, comparing and encoding it all recurse."""

DEEPEST = 32


def plain_values(document: object) -> list[object]:
    """Every key and value that is no list or table. Raises ValueError if any lies too deep."""
    found: list[object] = []
    level = [document]
    for _ in range(DEEPEST):
        below: list[object] = []
        for value in level:
            if type(value) is dict:
                found += value
                below += value.values()
            elif type(value) is list:
                below += value
            else:
                found.append(value)
        if not (level := below):
            return found
    raise ValueError("nested too deeply")
