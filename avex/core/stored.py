"""A base for attrs classes that may gain fields after their objects have been pickled."""

from typing import Any

import attrs


class Stored:
    """Unpickles through the constructor, so that a field which an older pickle lacks gets its default.

    Subclasses pass `getstate_setstate=False` to attrs.
    """

    __slots__ = ()

    def __getstate__(self: Any) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        self.__init__(**state)
